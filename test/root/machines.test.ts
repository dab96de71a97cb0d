/** Machines unlike the usual one: far too busy, or with many cores. */
import { spawn } from 'node:child_process'
import { cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { call } from '../support/api.ts'
import { COUNT, expectCount, startHolder } from '../support/holders.ts'
import { end, json, parquetOf, scratch } from '../support/processes.ts'

test('a holder that stalls for seconds is waited for, where ten processes are runnable for each core', async () => {
  const asker = await startHolder('asker', 1)
  const holder = await startHolder('web1', 10, asker)
  await expectCount([asker], 11)
  const spin = ['-e', 'console.log(); for (const { ppid } = process; process.ppid === ppid; );']
  const spinners = Array.from({ length: 10 * cpus().length }, () => spawn(process.execPath, spin))
  onTestFinished(() => Promise.all(spinners.map((spinner) => end(spinner, 'SIGKILL'))))
  await Promise.all(spinners.map(({ stdout }) => new Promise((resolve) => stdout.once('data', resolve))))
  // The stop stands for a long step, which takes ten times its usual time here. Its length is what is tested.
  holder.child.kill('SIGSTOP')
  const asking = call(asker, 'POST', '/v1/query', { sql: COUNT, mode: 'live', timeoutMs: 120_000 })
  await sleep(6000)
  holder.child.kill('SIGCONT')
  expect(await asking).toMatchObject({ rows: [[{ value: 11 }]], coversAllData: true })
})

test('three million long texts load on a machine with 64 cores', async () => {
  const path = await parquetOf('SELECT left(repeat(md5(range::VARCHAR), 10), 310) AS t FROM range(3000000)')
  const pretend = "import os from 'os';import m from 'module';os.availableParallelism=()=>64;m.syncBuiltinESMExports()"
  const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(pretend)}` }
  expect(await json(['load', 'r', path, '--dir', scratch()], { env })).toMatchObject({ rows: 3_000_000 })
})
