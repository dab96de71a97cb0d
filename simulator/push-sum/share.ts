import { PeerstatError } from '../placement-api.ts'

/** A node's share of the network's sums and of its one unit of weight. Each sum over the weight estimates a total. */
export interface Share {
  /** Every holder starts with a weight of 1 and a random ticket. Only the weight with the lowest ticket is kept. */
  readonly ticket: number
  readonly weight: number
  readonly sums: readonly number[]
}

/** A share on its way to a peer, with the sender's epoch clock. */
export interface Push extends Share {
  readonly clockMs: number
}

/** Its ticket loses to every holder's. */
export const EMPTY_SHARE: Share = { ticket: 1, weight: 0, sums: [] }
/** A relation of 256 columns, the most that there may be, takes about three quarters of this limit. */
const MAX_PUSH_BYTES = 8192

export function halve({ ticket, weight, sums }: Share): Share {
  return { ticket, weight: weight / 2, sums: sums.map((sum) => sum / 2) }
}

export function add(a: Share, b: Share): Share {
  const ticket = Math.min(a.ticket, b.ticket)
  const weight = (a.ticket === ticket ? a.weight : 0) + (b.ticket === ticket ? b.weight : 0)
  const length = Math.max(a.sums.length, b.sums.length)
  return { ticket, weight, sums: Array.from({ length }, (_, i) => (a.sums[i] ?? 0) + (b.sums[i] ?? 0)) }
}

export function estimate({ weight, sums }: Share): number[] {
  return sums.map((sum) => sum / weight)
}

export function encodePush({ clockMs, ticket, weight, sums }: Push): Uint8Array {
  return new Uint8Array(Float64Array.of(clockMs, ticket, weight, ...sums).buffer)
}

export function decodePush(bytes: Uint8Array = new Uint8Array()): Push {
  const fits = bytes.length % 8 === 0 && bytes.length <= MAX_PUSH_BYTES
  const numbers = fits ? [...new Float64Array(new Uint8Array(bytes).buffer)] : []
  if (numbers.length < 3 || !numbers.every((number) => number >= 0 && Number.isFinite(number)))
    throw new PeerstatError('malformed', 'A push-sum message is damaged.')
  const [clockMs, ticket, weight, ...sums] = numbers
  return { clockMs, ticket, weight, sums }
}
