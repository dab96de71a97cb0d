import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import { Tally } from '../../sketch/tally.ts'
import { readTally, writeTally } from '../../sketch/tally-codec.ts'
import type { NodeId } from '../by-node.ts'
import type { IsStale } from '../roster.ts'

/** This precision tells the majority in a conflict from the minority, and takes under a hundred bytes. */
const SHAPE = { bitmaps: 128, weighted: false }

/**
 * The nodes that hold a relation's key or a column under one meaning. Each reader resolves conflicts by comparing
 * claims, so the nodes need no agreement protocol.
 */
export class Claim {
  readonly holders: Tally
  readonly sinceMs: number

  constructor(holders: Tally, sinceMs: number) {
    this.holders = holders
    this.sinceMs = sinceMs
  }

  static of(node: NodeId, sinceMs: number): Claim {
    return new Claim(
      Tally.build(SHAPE, (tally) => tally.count(node.high, node.low)),
      sinceMs,
    )
  }

  static merge(claims: readonly Claim[]): Claim {
    return new Claim(
      Tally.merge(claims.map(({ holders }) => holders)),
      Math.min(...claims.map(({ sinceMs }) => sinceMs)),
    )
  }

  static read(input: ByteReader, base: Claim | undefined): Claim {
    const holders = readTally(input, base?.holders)
    if (holders.weighted) throw malformed('holders have weights')
    return new Claim(holders, input.uint())
  }

  get memoryBytes(): number {
    return this.holders.words.byteLength
  }

  without(stale: IsStale): Claim | undefined {
    const holders = this.holders.without(stale)
    return holders.empty ? undefined : new Claim(holders, this.sinceMs)
  }

  equals(other: Claim): boolean {
    return this.sinceMs === other.sinceMs && this.holders.equals(other.holders)
  }

  write(out: ByteWriter, base: Claim | undefined): void {
    writeTally(out, this.holders, base?.holders)
    out.uint(this.sinceMs)
  }
}
