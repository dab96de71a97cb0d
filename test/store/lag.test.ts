import { appendFileSync } from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { load, nodeIn, query } from '../support/nodes.ts'
import { eventually, fileOf } from '../support/processes.ts'

test('a follower is behind once its load has waited for 30 s, and a line without its end does not count', async () => {
  const node = await nodeIn()
  const log = fileOf('a.log', '{"v":1}\n{"v":')
  await load(node, 'r', [{ v: 0 }])
  await node.fragments.follow('r', { paths: [log] })
  const expectAnswer = (value, nodes) =>
    eventually(async () =>
      expect(await query(node, 'SELECT COUNT(*) FROM r')).toMatchObject({ rows: [[{ value }]], behind: { nodes } }),
    )
  await expectAnswer(2, 0)

  const { promise: waiting, resolve: release } = Promise.withResolvers()
  const loadNow = node.store.load.bind(node.store)
  const slowLoad = vi
    .spyOn(node.store, 'load')
    .mockImplementation((...request) => waiting.then(() => loadNow(...request)))
  appendFileSync(log, '2}\n{"v":')
  await expect.poll(() => slowLoad.mock.calls.length).toBe(1)
  expect(node.fragments.sources()).toMatchObject([{ behind: false }])
  const now = Date.now
  const later = vi.spyOn(Date, 'now').mockImplementation(() => now() + 31_000)
  onTestFinished(() => later.mockRestore())
  await expectAnswer(2, 1)
  release()
  await expectAnswer(3, 0)
  expect(node.fragments.sources()).toMatchObject([{ behind: false, lagBytes: 5 }])
})
