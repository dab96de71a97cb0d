/**
 * Follows pages of the manual as a reader would, in bash and on real nodes.
 *
 * - The commands of `sh` and `console` blocks are run and must succeed, and an `sql` block is given to `peerstat query`.
 * - What a `console` block shows must be in the output, where `...` stands for anything. It may show an error.
 * - A block that is marked `file=NAME` is saved under that name, and one that is marked `parse-only` is not run.
 *   Nor is one that begins with `npm install`, which test/package/ covers.
 * - A command runs on a second machine, which is another home folder, if its comment says "second" or "other".
 * - `/var/` is a folder of the test's own, and nodes listen on free ports of 127.0.0.1.
 */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { text as textOf } from 'node:stream/consumers'
import { expect, onTestFinished } from 'vitest'
import { BIN, end, eventually, LOOPBACK, scratch } from '../support/processes.ts'
import { blocksOf, commandsOf } from './markdown.ts'

/** These only ask, so they can be repeated until the rows of earlier commands have reached the node. */
const ASKS = /^(peerstat (query|histogram|describe|explain) |curl .*\/metrics)/
const PATIENCE_MS = 30_000

/** These commands need no node and take long, so each runs once, with flags that shorten it. */
const SHORTENED = [
  [/^peerstat demo --logs$/, '--for 2s'],
  [/^peerstat demo --study$/, ''],
  [/^peerstat simulate mass-failure( --out results)?$/, '--seeds 1 --nodes 200'],
  [/^peerstat simulate push-sum$/, '--seeds 1 --nodes 30'],
  [/^peerstat simulate 100k-nodes --nodes 10000$/, '--nodes 300'],
] as const
const alreadyRun = new Set()

const squeezed = (text) => text.replace(/[ ─]+/g, ' ').replace(/^ | $/gm, '')

function patternOf(lines) {
  const escaped = squeezed(lines.join('\n')).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  const pattern = escaped.replace(/^\\\.\\\.\\\.$/gm, '[^]*').replaceAll('\\.\\.\\.', '.*')
  return new RegExp(`^${pattern}$`, 'm')
}

export class Reader {
  /** Stands for a clone, in which the commands are typed. */
  readonly folder = scratch()
  readonly homes = { first: scratch(), second: scratch() }
  /** What the first node said when it was ready. */
  private founder

  constructor() {
    for (const name of ['docs', 'node_modules']) symlinkSync(resolve(name), join(this.folder, name))
    this.save('bin/peerstat', `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`, 0o755)
  }

  save(path, content, mode = 0o644) {
    mkdirSync(dirname(join(this.folder, path)), { recursive: true })
    writeFileSync(join(this.folder, path), content, { mode })
  }

  async follow(...pages) {
    for (const block of pages.flatMap(blocksOf)) {
      const { language, marks, text } = block
      const file = marks.find((mark) => mark.startsWith('file='))
      if (file) this.save(file.slice('file='.length), text)
      else if (language === 'sql') await this.type(`peerstat query '${text.replaceAll("'", "'\\''")}'`)
      else if (['sh', 'console'].includes(language) && !marks.includes('parse-only') && !text.startsWith('npm install'))
        for (const { command, comment, output } of commandsOf(block))
          await this.type(command, /\b(second|other)\b/.test(comment) ? 'second' : 'first', output)
    }
  }

  /** Runs a command, and returns its output. For `peerstat start` it returns the node's process, once that is ready. */
  async type(given, machine = 'first', shown = []) {
    let command = given
      .replace(/\/ip4\/0\.0\.0\.0\/tcp\/\d+/g, LOOPBACK)
      .replace('--api 9400', '--api 0')
      .replace('http://127.0.0.1:9400', this.founder?.api)
      .replace('peerstat1_...', this.founder?.invite)
      .replaceAll('/var/', `${this.folder}/var/`)
    if (command.startsWith('peerstat start')) return this.start(command, machine)
    const shortened = SHORTENED.find(([pattern]) => pattern.test(given))
    if (shortened) {
      if (alreadyRun.has(shortened)) return undefined
      alreadyRun.add(shortened)
      command += ` ${shortened[1]}`
    }
    const check = () => this.run(command, machine, shown)
    return ASKS.test(command) ? eventually(check, PATIENCE_MS) : check()
  }

  private spawn(command, machine) {
    const { PEERSTAT_DIR, PEERSTAT_INVITE, NODE_EXTRA_CA_CERTS, PATH, ...env } = process.env
    return spawn('bash', ['-e', '-o', 'pipefail', '-c', command], {
      cwd: this.folder,
      env: { ...env, HOME: this.homes[machine], PATH: join(this.folder, 'bin') + delimiter + PATH, no_proxy: '*' },
      stdio: ['ignore', 'pipe', 'pipe'],
    })
  }

  private async run(command, machine, shown) {
    const child = this.spawn(command, machine)
    const [stdout, stderr, [status]] = await Promise.all([
      textOf(child.stdout),
      textOf(child.stderr),
      once(child, 'close'),
    ])
    const context = `${command}\n${stdout}${stderr}`
    expect(status, context).toBe(shown[0]?.startsWith('peerstat: ') ? 1 : 0)
    if (shown.length > 0) expect(squeezed(stdout + stderr), context).toMatch(patternOf(shown))
    // A table has a row between its rule and its last line, which says where the answer came from.
    if (command.startsWith('peerstat query') && stdout.includes('─')) expect(stdout, context).toMatch(/─\n.+\n.+/)
    return stdout
  }

  private async start(command, machine) {
    expect(command, 'A test stays on 127.0.0.1').not.toMatch(/--announce|0\.0\.0\.0|\/ip6|\/dns/)
    const child = this.spawn(`exec ${command} --json`, machine)
    onTestFinished(() => end(child, 'SIGKILL'))
    const log = textOf(child.stderr)
    const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), log.then(() => [])])
    if (line === undefined) throw new Error(`${command} did not start: ${await log}`)
    this.founder ??= JSON.parse(line)
    return child
  }
}
