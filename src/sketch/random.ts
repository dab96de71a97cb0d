import { hashed, hashNumber, hashPair, hashText, mix } from './hash.ts'

/** A source of numbers in [0, 1). */
export type Random = () => number

/** A generator (sfc32) that gives the same numbers on every platform. Each `stream` of a seed is independent. */
export function seededRandom(seed: number, stream = ''): Random {
  hashText(stream)
  const [streamHigh, streamLow] = hashed
  hashNumber(seed)
  hashPair(streamHigh, streamLow, hashed[0], hashed[1])
  const state = Int32Array.of(hashed[0], hashed[1], mix(hashed[0] ^ 0x2545f491), 1)
  const next = (): number => {
    const result = (state[0] + state[1] + state[3]++) | 0
    state[0] = state[1] ^ (state[1] >>> 9)
    state[1] = state[2] + (state[2] << 3)
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + result
    return (result >>> 0) / 2 ** 32
  }
  for (let i = 0; i < 12; i++) next()
  return next
}

export function pick<T>(items: readonly T[], random: Random): T {
  return items[Math.floor(random() * items.length)]
}

/** Shuffles in place. */
export function shuffle<T>(items: T[], random: Random): T[] {
  for (let i = items.length - 1; i > 0; i--) {
    const j = Math.floor(random() * (i + 1))
    ;[items[i], items[j]] = [items[j], items[i]]
  }
  return items
}
