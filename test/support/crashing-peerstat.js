/**
 * The command line, in a process that dies at a chosen statement of DuckDB. It prints a line of JSON before and after
 * each statement, such as {"step": "before COMMIT", "logBytes": 512}, so the last line tells where it died.
 *
 * The variable CRASH holds JSON with these fields:
 *
 *   at            The start of the step at which the process kills itself
 *   onceWriting   Lets that step's statement start, and waits until it has changed the database or its log
 *   atLogBytes    Lets that statement start, and has Linux end the process when the log has grown to this size
 */
import { execFileSync } from 'node:child_process'
import { statSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { DuckDBConnection } from '@duckdb/node-api'
import { main } from '../../dist/src/cli/program.js'

const { at, onceWriting, atLogBytes } = JSON.parse(process.env.CRASH)
const database = join(process.argv[process.argv.indexOf('--dir') + 1], 'fragments.duckdb')
const log = `${database}.wal`

const sizeOf = (path) => statSync(path, { throwIfNoEntry: false })?.size ?? 0
const kill = () => process.kill(process.pid, 'SIGKILL')

/** A statement that ends between two looks at the files is followed by the kill at once. */
let watching = false

function killOnceWriting() {
  watching = true
  const sizes = () => [database, log].map(sizeOf).join()
  const before = sizes()
  setInterval(() => sizes() !== before && kill(), 1).unref()
}

/** Node ignores the signal for a file that is too large. Removing its last listener makes it fatal again. */
function dieAtLogSize() {
  process.on('SIGXFSZ', kill).off('SIGXFSZ', kill)
  execFileSync('prlimit', ['--pid', String(process.pid), `--fsize=${atLogBytes}`, '--core=0'])
}

function reach(step) {
  writeSync(1, `${JSON.stringify({ step: step.slice(0, 40), logBytes: sizeOf(log) })}\n`)
  if (!at || !step.startsWith(at)) return
  if (atLogBytes) dieAtLogSize()
  else if (onceWriting) killOnceWriting()
  else kill()
}

const { run } = DuckDBConnection.prototype
DuckDBConnection.prototype.run = async function (sql, ...rest) {
  reach(`before ${sql}`)
  const result = await run.call(this, sql, ...rest)
  if (watching) kill()
  reach(`after ${sql}`)
  return result
}
process.exitCode = await main([])
