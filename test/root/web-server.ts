/** Real nginx and logrotate on loopback. */
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { onTestFinished } from 'vitest'
import { end, eventually, scratch } from '../support/processes.ts'

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

export function background(command, ...args) {
  const child = spawn(command, args, { stdio: 'ignore' })
  onTestFinished(() => end(child, 'SIGTERM'))
  return child
}

/** `rotation` has logrotate's directives, in which `reopen` has nginx open its log again. */
export async function webServer(rotation, format = undefined) {
  const [dir, port] = [scratch(), await freePort()]
  const log = join(dir, 'access.log')
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${dir}/tmp;`)
    .join(' ')
  writeFileSync(
    join(dir, 'nginx.conf'),
    `daemon off; user root; pid ${dir}/nginx.pid; events {}
     http { ${temporary} ${format ? `log_format own '${format}';` : ''} access_log ${log} ${format ? 'own' : ''}; server { listen 127.0.0.1:${port}; location /ok { return 200; } location / { return 503; }
       location /retry { proxy_pass http://twice/down; proxy_next_upstream http_503; } }
       upstream twice { server 127.0.0.1:${port} max_fails=0; server 127.0.0.1:${port} max_fails=0; } }`,
  )
  const nginx = background('nginx', '-e', 'stderr', '-c', join(dir, 'nginx.conf'))
  const reopen = `postrotate\nkill -USR1 ${nginx.pid}\nendscript`
  writeFileSync(join(dir, 'rotate.conf'), `${log} {\nrotate 20\n${rotation.replace('reopen', reopen)}\n}\n`, {
    mode: 0o644,
  })
  await eventually(() => statSync(log))
  const rotated = () => readdirSync(dir).filter((name) => name.startsWith('access.log'))
  return {
    log,
    get: async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status,
    rotate: () => execFileSync('logrotate', ['--force', '--state', join(dir, 'state'), join(dir, 'rotate.conf')]),
    /** Whether each process of nginx has the present log open. */
    isReopened: () =>
      [
        nginx.pid,
        ...String(execFileSync('pgrep', ['-P', String(nginx.pid)]))
          .trim()
          .split('\n'),
      ].every((pid) => readdirSync(`/proc/${pid}/fd`).some((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`) === log)),
    lines: () =>
      rotated().flatMap((name) =>
        String((name.endsWith('.gz') ? gunzipSync : String)(readFileSync(join(dir, name))))
          .split('\n')
          .slice(0, -1),
      ),
  }
}
