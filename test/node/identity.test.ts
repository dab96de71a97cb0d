/** Copied folders, and networks that fall apart, on real processes. */
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { count, expectCount, loadRows, startHolder, startHolders } from '../support/holders.ts'
import { eventually, scratch, startNode, valuesOf } from '../support/processes.ts'

const TWICE = /in use twice.*delete identity\.key/

test('a copied folder does not take turns with its original, and is a fourth holder once it has its own identity', async () => {
  const nodes = await startHolders()
  const copyDir = scratch()
  cpSync(nodes[2].dir, copyDir, { recursive: true, filter: (path) => !path.endsWith('.draft') })
  const copy = await startNode(copyDir)
  expect(copy.peerId).toBe(nodes[2].peerId)
  for (const node of [nodes[2], copy]) {
    await eventually(() => expect(node.log()).toMatch(TWICE))
    expect((await node.run('status')).warnings.join()).toMatch(TWICE)
  }
  await loadRows(copy, 1000, true)
  await expectCount(nodes, 111)
  // Nothing may happen, so only time can show it: in two leases the copy would have replaced the original's rows.
  for (let i = 0; i < 24; i++, await sleep(500))
    expect(valuesOf(await count(nodes[i % 3], i % 2 ? 'live' : 'catalog'))).toEqual([111])
  const alone = await count(copy)
  expect(alone).toMatchObject({ rows: [[{ value: 1000 }]], absent: { nodes: 2 } })
  expect(alone.warnings.join()).toMatch(TWICE)

  await copy.run('stop')
  rmSync(join(copyDir, 'identity.key'))
  const fourth = await startNode(copyDir, ['--name', 'web4'])
  await expectCount([...nodes, fourth], 1111)
  expect(await count(nodes[0])).toMatchObject({ nodes: 4, complete: true })
  for (const node of nodes) expect(node.log()).not.toMatch(/Internal error|Cut off/)
})

test('a copy whose identity.key is deleted before its first start counts as a holder of its own', async () => {
  const first = await startHolder('web1', 1)
  const second = await startHolder('web2', 10, first)
  await second.run('stop')
  const copyDir = scratch()
  cpSync(second.dir, copyDir, { recursive: true })
  rmSync(join(copyDir, 'identity.key'))
  const nodes = [first, await startNode(second.dir), await startNode(copyDir)]
  await expectCount(nodes, 21)
  for (const node of nodes) expect(node.log()).not.toMatch(TWICE)
})

test('two nodes that have never met find each other through the list of a third, which is gone', async () => {
  const a = await startHolder('a', 1)
  const b = await startHolder('b', 10, a)
  await a.run('stop')
  const c = await startHolder('c', 100, b)
  await b.run('stop')
  await expectCount([c, await startNode(a.dir)], 101, { nodes: 1, rows: 10, names: ['b'] })
})
