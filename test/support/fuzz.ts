/** Seeded damage to valid bytes. FUZZ_SEED and FUZZ_ROUNDS make a run differ and last longer. */
export const SEED = Number(process.env.FUZZ_SEED ?? 1)

export function randomBytes(length, random) {
  return Uint8Array.from({ length }, () => 256 * random())
}
