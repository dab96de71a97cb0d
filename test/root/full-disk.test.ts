/** Needs root, to mount a small file system and fill it. */
import { execFileSync, spawnSync } from 'node:child_process'
import { appendFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { csvOf, eventually, fileOf, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'

test('on a full disk a load fails whole, the node keeps answering, and it loads again once there is room', async () => {
  const disk = scratch()
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=64m', 'tmpfs', disk])
  onTestFinished(() => execFileSync('umount', ['--lazy', disk]))
  const large = fileOf(
    'large.csv',
    `x,t\n${Array.from({ length: 300_000 }, (_, i) => `1,${(i * 2654435761).toString(36)}`).join('\n')}\n`,
  )
  let node = await startNode(join(disk, 'node'), ['--listen', LOOPBACK])
  const expectSum = async (sum) => {
    for (const mode of ['--catalog', '--live'])
      expect(valuesOf(await node.run('query', 'SELECT SUM(x) FROM r', mode))).toEqual([sum])
  }
  await node.run('load', 'r', csvOf([{ x: 5, t: 'a' }]))

  spawnSync('dd', ['if=/dev/zero', `of=${join(disk, 'filler')}`, 'bs=4k'])
  for (const flags of [[], ['--replace']]) {
    await expect(node.run('load', 'r', large, ...flags)).rejects.toThrow(/is full, so nothing was changed/)
    await expectSum(5)
  }
  rmSync(join(disk, 'filler'))
  await node.run('load', 'r', large)
  await expectSum(300_005)
  await node.kill()
  node = await startNode(node.dir)
  await expectSum(300_005)
  await node.kill()
})

test('a full disk pauses following, and loses no line', async () => {
  const disk = scratch()
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=64m', 'tmpfs', disk])
  onTestFinished(() => execFileSync('umount', ['--lazy', disk]))
  const log = fileOf('app.log', 'n=1 a=b\n')
  const node = await startNode(join(disk, 'node'), ['--listen', LOOPBACK])
  const has = (count) =>
    eventually(async () => expect(valuesOf(await node.run('query', 'SELECT SUM(n) FROM r', '--live'))).toEqual([count]))
  await node.run('follow', 'r', log)
  await has(1)
  spawnSync('dd', ['if=/dev/zero', `of=${join(disk, 'filler')}`, 'bs=4k'])
  appendFileSync(log, 'n=1 a=c\n'.repeat(50_000))
  await eventually(async () =>
    expect((await node.run('status')).sources).toMatchObject([
      { lagBytes: 400_000, errors: [expect.stringMatching(/full/)] },
    ]),
  )
  await has(1)
  rmSync(join(disk, 'filler'))
  await has(50_001)
  await node.kill()
})
