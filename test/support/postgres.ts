/** Debian's PostgreSQL server, on a Unix socket in a folder of its own. It needs root, to run as the user postgres. */
import { execFileSync } from 'node:child_process'
import { chmodSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll } from 'vitest'

export const POSTGRES_BIN = join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').sort().at(-1), 'bin')

/** Returns a function that runs SQL, and gives its output. */
export function startPostgres() {
  const dir = mkdtempSync(join(tmpdir(), 'peerstat-postgres-'))
  chmodSync(dir, 0o777)
  const run = (program, args, input = '') =>
    execFileSync('runuser', ['-u', 'postgres', '--', join(POSTGRES_BIN, program), ...args], {
      cwd: dir,
      input,
      encoding: 'utf8',
    })
  run('initdb', ['--no-sync', '--auth=trust', '--encoding=UTF8', '--locale=C', '-D', 'data'])
  run('pg_ctl', ['start', '-w', '-D', 'data', '-l', 'log', '-o', `-c listen_addresses='' -k ${dir} -c fsync=off`])
  afterAll(() => {
    run('pg_ctl', ['stop', '-m', 'immediate', '-D', 'data'])
    rmSync(dir, { recursive: true })
  })
  return (sql) => run('psql', ['-h', dir, '-qAtX', '-v', 'ON_ERROR_STOP=1'], sql)
}
