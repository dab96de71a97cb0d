import { afterAll, beforeAll, expect, test } from 'vitest'
import { seededRandom } from '../../src/sketch/random.ts'
import { following, openStore } from '../support/following.ts'
import { runModel } from '../support/log-model.ts'

const SEEDS = Array.from({ length: Number(process.env.FOLLOW_SEEDS ?? 40) }, (_, i) => 100 + i)

let store
beforeAll(async () => {
  store = await openStore()
})
afterAll(() => store.close())

test.each(SEEDS)('each line counts once, or its loss is reported, through random changes: seed %i', async (seed) => {
  const source = following(store)
  await runModel(source, seededRandom(seed, 'model'), 30, seed % 2 === 0)
  expect(await store.drop(source.name)).toBeGreaterThan(0)
})
