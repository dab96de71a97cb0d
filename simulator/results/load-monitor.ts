import { sum } from '../../src/statistics/arithmetic.ts'
import type { Protocol } from '../model/links.ts'
import { OVERHEAD_BYTES } from '../model/overhead.ts'
import type { World } from '../model/world.ts'
import { max, mean, spreadOf } from './measures.ts'
import type { Load, Run, Sample } from './types.ts'

const SAMPLES = 240
const SAMPLED_NODES = 200
/** A real node keeps no more connections than this. */
const MAX_CONNECTIONS = 400
/** Counting children visits every node, so it is done only once in this many samples. */
const SAMPLES_PER_CHILD_COUNT = 12

/** Measures a world's traffic and load. The monitor only reads the world's state, and sends no messages. */
export class LoadMonitor {
  readonly samples: Sample[] = []
  private readonly world: World
  private readonly warmupMs: number
  private insertion: number[] | undefined = undefined
  private bytesAtStart: number[] = []
  private sentAtStart = { overlay: 0, members: 0 }
  private socketBytesAtStart = 0
  private connectionsAtStart = 0
  private nodeSeconds = 0
  private maxChildren = 0

  constructor(world: World, warmupMs: number, durationMs: number, insertionEndMs: number) {
    const { clock, machines, links } = world
    this.world = world
    this.warmupMs = warmupMs
    clock.at(insertionEndMs, { run: () => (this.insertion = machines.map(({ hits, readHits }) => hits - readHits)) })
    const start = (): void => {
      this.bytesAtStart = machines.map(({ bytes }) => bytes)
      this.sentAtStart = { ...links.bytes }
      this.socketBytesAtStart = links.socketBytes
      this.connectionsAtStart = this.meanConnections()
      this.countChildren()
      this.sampleEvery(Math.max(1000, Math.ceil(durationMs / SAMPLES / 1000) * 1000), warmupMs + durationMs)
    }
    clock.at(warmupMs, { run: start })
  }

  /** Returns the load of the run. Call this when the scenario's duration has ended. */
  finish(): { load: Load; hits: Run['hits'] } {
    const { machines, links } = this.world
    this.countChildren()
    const present = machines
      .filter(({ node, leftMs }) => node !== undefined || Number.isFinite(leftMs))
      .map(({ index }) => index)
    const hits = {
      all: machines.map((machine) => machine.hits),
      insertion: this.insertion ?? machines.map((machine) => machine.hits - machine.readHits),
      reads: machines.map(({ readHits }) => readHits),
      bytes: machines.map(({ bytes }, i) => bytes - (this.bytesAtStart[i] ?? 0)),
    }
    const [all, insertion, reads] = [hits.all, hits.insertion, hits.reads].map((counts) =>
      spreadOf(present.map((index) => counts[index])),
    )
    const [bytesPerNodeSecond, memberBytesPerNodeSecond] = (['overlay', 'members'] as const).map((protocol) =>
      this.nodeSeconds > 0 ? (links.bytes[protocol] - this.sentAtStart[protocol]) / this.nodeSeconds : 0,
    )
    // Each end of a connection sends half of what keeps it open.
    const keepAlive = (((this.connectionsAtStart + this.meanConnections()) / 2) * OVERHEAD_BYTES.connectionSecond) / 2
    const socketBytesPerNodeSecond =
      this.nodeSeconds > 0 ? (links.socketBytes - this.socketBytesAtStart) / this.nodeSeconds + keepAlive : 0
    const traffic = {
      bytesPerNodeSecond,
      memberBytesPerNodeSecond,
      socketBytesPerNodeSecond,
      maxBytes: max(hits.bytes),
    }
    return {
      load: { maxChildren: this.maxChildren, ...all, insertion, reads, ...traffic },
      hits,
    }
  }

  private sampleEvery(everyMs: number, endMs: number): void {
    const { clock, links, online, transport } = this.world
    const before = { atMs: clock.nowMs, requests: sum(Object.values(transport.requests)), bytes: { ...links.bytes } }
    if (clock.nowMs >= endMs) return
    const take = (): void => {
      const nodeSeconds = (online.size * (clock.nowMs - before.atMs)) / 1000
      const rate = (protocol: Protocol): number => (links.bytes[protocol] - before.bytes[protocol]) / (nodeSeconds || 1)
      this.nodeSeconds += nodeSeconds
      this.samples.push({
        timeMs: clock.nowMs - this.warmupMs,
        online: online.size,
        requestRate: (sum(Object.values(transport.requests)) - before.requests) / (nodeSeconds || 1),
        byteRates: { overlay: rate('overlay'), members: rate('members'), dht: rate('dht'), gossip: rate('gossip') },
      })
      if (this.samples.length % SAMPLES_PER_CHILD_COUNT === 0) this.countChildren()
      this.sampleEvery(everyMs, endMs)
    }
    clock.at(Math.min(endMs, clock.nowMs + everyMs), { run: take })
  }

  /** The open connections of a node, from an even sample of the online nodes. */
  private meanConnections(): number {
    const { all } = this.world.online
    const step = Math.ceil(all.length / SAMPLED_NODES)
    const counts = all.flatMap(({ node }, i) =>
      node && i % step === 0
        ? [node.nearest(node.self, MAX_CONNECTIONS).filter((peer) => node.isConnectedTo(peer)).length]
        : [],
    )
    return mean(counts)
  }

  private countChildren(): void {
    for (const { node, hits } of this.world.online.all) {
      // Each child has sent at least one request.
      if (hits <= this.maxChildren) continue
      for (const { children } of node?.overlay.roles() ?? [])
        this.maxChildren = Math.max(this.maxChildren, children.length)
    }
  }
}
