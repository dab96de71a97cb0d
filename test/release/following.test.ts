/** Today's node goes on following where release 0.2.0 stopped, and that release can ask it. */
import { appendFileSync, renameSync, truncateSync } from 'node:fs'
import { expect, test } from 'vitest'
import { hasRelease, releaseBin } from '../../oracle/release.ts'
import { lines } from '../support/following.ts'
import { eventually, fileOf, LOOPBACK, scratch, startNode, valuesOf } from '../support/processes.ts'

test.skipIf(!hasRelease)("the positions of release 0.2.0 hold, and it answers beside today's follower", async () => {
  const options = { bin: releaseBin('0.2.0') }
  const flags = ['--listen', LOOPBACK, '--refresh', '2s']
  const [old, path] = [await startNode(scratch(), flags, options), fileOf('app.log', lines(0, 100))]
  const gives = (node, select, values) =>
    eventually(async () => expect(valuesOf(await node.run('query', `SELECT ${select} FROM log`))).toEqual(values))
  await old.run('follow', 'log', path)
  await gives(old, 'COUNT(*)', [100])
  await old.kill()
  appendFileSync(path, lines(100, 110))
  renameSync(path, `${path}.1`)
  appendFileSync(path, `${lines(110, 120)}{"n":"none at all"}\n`)

  let node = await startNode(old.dir)
  await gives(node, 'COUNT(*), SUM(n), COUNT(_file)', [121, 7140, 21])
  await node.kill()
  node = await startNode(old.dir)
  truncateSync(path)
  await eventually(async () =>
    expect((await node.run('status')).sources).toMatchObject([{ setAside: [{ values: 1 }], lossCount: 1 }]),
  )

  const asker = await startNode(scratch(), [...flags, '--join', node.invite], options)
  await asker.run('load', 'log', fileOf('more.csv', 'n\n1000\n'))
  await gives(asker, 'COUNT(*), SUM(n)', [122, 8140])
  await gives(node, 'COUNT(*), COUNT(_file)', [122, 21])
  await eventually(async () =>
    expect((await node.run('query', 'SELECT SUM(n) FROM log')).warnings.join()).toMatch(/lost.*1 value of "n"/),
  )
  await asker.run('drop', 'log')
  await node.run('follow', 'log', path, '--type', 'n=text')
  await gives(node, 'COUNT(n), MIN(n), MAX(n)', [121, '0', 'none at all'])
})
