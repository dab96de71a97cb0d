/** Seeded damage to valid bytes. FUZZ_SEED makes a run differ, and FUZZ_ROUNDS makes it longer. */
import { expect } from 'vitest'
import { PeerstatError } from '../../src/errors.ts'
import { ByteWriter } from '../../src/sketch/bytes.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'

export const SEED = Number(process.env.FUZZ_SEED ?? 1)

export function randomBytes(length, random) {
  return Uint8Array.from({ length }, () => 256 * random())
}

export function written(write) {
  const out = new ByteWriter()
  write(out)
  return out.finish()
}

/** What a length, a count or a value is most likely to be mishandled at. */
const EDGES = [
  ...[0, 1, 2, 127, 128, 2 ** 14, 2 ** 16, 2 ** 21, 2 ** 31, 2 ** 32, 2 ** 53 - 1, 2 ** 60].map((value) =>
    written((out) => out.uint(value)),
  ),
  ...[Number.MAX_VALUE, -Number.MAX_VALUE, Number.MIN_VALUE, 0.5, Number.NaN].map((value) =>
    written((out) => out.number(value)),
  ),
  Uint8Array.of(0x80, 0),
  new Uint8Array(11).fill(0xff),
]

function damaged(samples, random) {
  const below = (bound) => Math.floor(random() * bound)
  const replaced = (bytes, length, piece) => {
    const at = below(bytes.length)
    return new Uint8Array(Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + length)]))
  }
  const pieceOf = (bytes) => bytes.subarray(below(bytes.length)).subarray(0, 1 + below(40))
  const damages = [
    (bytes) => replaced(bytes, 1, randomBytes(1, random)),
    (bytes) => replaced(bytes, 1, Uint8Array.of(below(8))),
    (bytes) => bytes.map((byte) => (random() * bytes.length < 1 ? byte ^ (1 << below(8)) : byte)),
    (bytes) => replaced(bytes, 1, pick(EDGES, random)),
    (bytes) => replaced(bytes, 1 + below(9), pick(EDGES, random)),
    (bytes) => replaced(bytes, below(9), pieceOf(pick(samples, random))),
    (bytes) => replaced(bytes, 1 + below(9), new Uint8Array(0)),
    (bytes) => replaced(bytes, bytes.length, randomBytes(below(2) * below(60), random)),
  ]
  if (random() < 0.05) return randomBytes(below(100), random)
  let bytes = pick(samples, random)
  do bytes = pick(damages, random)(bytes)
  while (random() < 0.3)
  return bytes
}

/**
 * Gives `decode` damaged samples and random bytes. It may refuse them only with an error of one of the `codes`. What it
 * accepts goes to `use`, which may not throw at all.
 */
export async function fuzz({ samples, decode, use, codes = ['malformed'], rounds = 2000 }) {
  const random = seededRandom(SEED, 'damage')
  const outcomes = new Set()
  for (const sample of samples) await use(await decode(sample, random), sample)
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? rounds); round++) {
    const bytes = damaged(samples, random)
    let accepted = false
    try {
      const value = await decode(bytes, random)
      accepted = true
      await use(value, bytes)
    } catch (cause) {
      if (accepted || !(cause instanceof PeerstatError && codes.includes(cause.code)))
        throw new Error(`FUZZ_SEED=${SEED}, round ${round}: ${Buffer.from(bytes).toString('hex', 0, 200)}`, { cause })
    }
    outcomes.add(accepted ? 'accepted' : 'refused')
  }
  expect(outcomes).toEqual(new Set(['accepted', 'refused']))
}

export const MALFORMED = expect.objectContaining({ name: 'PeerstatError', code: 'malformed' })
