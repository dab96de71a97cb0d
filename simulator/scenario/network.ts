import { resolve } from 'node:path'
import { PeerstatError } from '../../src/errors.ts'
import { mix } from '../../src/sketch/hash.ts'
import type { NetworkModel } from '../model/links.ts'
import { readColumns } from './csv.ts'
import { samplerOf } from './distributions.ts'
import { readText, type Scenario } from './source.ts'

export async function networkOf({ network, source, seed }: Scenario): Promise<NetworkModel> {
  const { latency, loss, bandwidth: bytesPerMs } = network
  if (latency.matrix === undefined) {
    const sample = samplerOf(latency)
    return { loss, bytesPerMs, latencyMs: (_from, _to, random) => sample(random) }
  }
  const oneWay = matrixOf(latency.matrix, await readText(resolve(source.dir, latency.matrix)))
  const regionOf = (machine: number): number => (mix(machine ^ mix(seed)) >>> 0) % oneWay.length
  return { loss, bytesPerMs, latencyMs: (from, to) => oneWay[regionOf(from)][regionOf(to)] }
}

/**
 * Reads round-trip times between regions, and returns one-way latencies, which are half as long. A pair given in one
 * direction holds in both, and the default within a region is 0.
 */
function matrixOf(label: string, text: string): number[][] {
  const rtts = new Map<string, number>()
  const regions = new Set<string>()
  readColumns(label, text, ['from', 'to', 'rtt_ms'], ([from, to, rtt]) => {
    if (!(Number(rtt) >= 0) || rtt === '') return `rtt_ms is ${JSON.stringify(rtt)}, not a number of milliseconds`
    rtts.set(`${from}\n${to}`, Number(rtt))
    regions.add(from).add(to)
    return undefined
  })
  if (regions.size === 0)
    throw new PeerstatError(
      'unreadable',
      `${label} has no round trips. Give a line of from,to,rtt_ms for each pair of regions.`,
    )
  return Array.from(regions, (from) =>
    Array.from(regions, (to) => {
      const rtt = rtts.get(`${from}\n${to}`) ?? rtts.get(`${to}\n${from}`) ?? (from === to ? 0 : undefined)
      if (rtt === undefined)
        throw new PeerstatError(
          'unreadable',
          `${label} has no round trip between ${from} and ${to}. Add a line for them.`,
        )
      return rtt / 2
    }),
  )
}
