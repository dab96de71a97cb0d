/** A log that is written, rotated, copied, trimmed, replaced, linked and compressed at random. Line n is `{"n":n}`. */
import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect } from 'vitest'
import { pick } from '../../src/sketch/random.ts'
import { lines, upTo } from './following.ts'

export class LogModel {
  written = 0
  /** The path to follow, which is a link to the log in one run of three. */
  followed: string
  history = []
  /** True once a step may have destroyed lines before they were read. */
  mayLose = false
  private generations = 0
  private archives = []
  private dir: string
  private path: string
  private random
  private rotatedName

  constructor(root, random) {
    this.random = random
    this.dir = join(root, 'logs')
    fs.mkdirSync(join(this.dir, 'old'), { recursive: true })
    this.path = join(this.dir, 'app.log')
    this.followed = random() < 1 / 3 ? join(root, 'link.log') : this.path
    if (this.followed !== this.path) fs.symlinkSync(this.path, this.followed)
    this.rotatedName = pick(
      [
        (n) => `app.log.${n}`,
        (n) => `app.log-${20240500 + n}`,
        (n) => `app-2024-05-01T10-00-${n}.000-size.log`,
        (n) => `app-${n}.log`,
        (n) => `old/app.log.${n}`,
      ],
      random,
    )
    this.write()
  }

  write() {
    const count = 1 + Math.floor(120 * this.random() ** 3)
    fs.appendFileSync(this.path, lines(this.written, this.written + count))
    this.written += count
  }

  /** Takes one step. Only a `destructive` one can put lines out of every follower's reach. */
  step(destructive) {
    const { path, random } = this
    const replaceWith = (content) => {
      fs.writeFileSync(join(this.dir, '.next'), content)
      fs.renameSync(join(this.dir, '.next'), path)
    }
    const archive = () => this.archives[this.archives.push(join(this.dir, this.rotatedName(++this.generations))) - 1]
    const lastLines = () =>
      fs
        .readFileSync(path, 'utf8')
        .split(/^/m)
        .slice(-1 - Math.floor(20 * random()))
        .join('')
    const safe = {
      write: () => {},
      rename: () => fs.renameSync(path, archive()),
      copytruncate: () => [fs.copyFileSync(path, archive()), fs.truncateSync(path)],
      mirror: () => replaceWith(fs.readFileSync(path)),
      copy: () => fs.copyFileSync(path, `${path}.bak`),
      link: () => [fs.rmSync(`${path}.link`, { force: true }), fs.linkSync(path, `${path}.link`)],
      compress: () => {
        const plain = this.archives.shift()
        if (plain === undefined) return
        fs.writeFileSync(`${plain}.gz`, gzipSync(fs.readFileSync(plain)))
        const { atimeMs, mtimeMs } = fs.statSync(plain)
        fs.utimesSync(`${plain}.gz`, atimeMs / 1000, mtimeMs / 1000)
        fs.rmSync(plain)
      },
    }
    const unsafe = {
      trim: () => replaceWith(lastLines()),
      trimInPlace: () => fs.writeFileSync(path, lastLines()),
      truncate: () => fs.truncateSync(path),
      replace: () => replaceWith(''),
    }
    const [name, act] = pick(Object.entries({ ...safe, ...(destructive && unsafe) }), random)
    this.history.push(name)
    this.mayLose ||= name in unsafe
    act()
    this.write()
  }

  /** `numbers` are those of the rows, sorted. */
  check(numbers, losses) {
    const story = this.history.join(' ')
    expect(
      numbers.filter((n, i) => n === numbers[i - 1]),
      `counted twice after ${story}`,
    ).toEqual([])
    if (!this.mayLose) expect(losses, `a false alarm after ${story}`).toEqual([])
    if (losses.length === 0) expect(numbers, `lost in silence after ${story}`).toEqual(upTo(this.written))
    expect(numbers.at(-1)).toBe(this.written - 1)
  }
}

/**
 * Runs the model against `following`, whose follower polls, waits or is killed between the steps. A follower that is down
 * can tell only that the file which it was reading has gone, so it gets a look after each destructive step.
 */
export async function runModel(source, random, steps, destructive) {
  const model = new LogModel(source.dir, random)
  await source.follow({ paths: [model.followed] })
  for (let step = 0; step < steps; step++) {
    const isDestructive = destructive && random() < 0.3
    if (isDestructive) await source.poll()
    if (isDestructive && random() < 0.5) model.write()
    model.step(isDestructive)
    const next = pick(['nothing', 'nothing', 'turn', 'poll', 'settle', 'kill', 'kill'], random)
    model.history.push(`(${next})`)
    if (next !== 'nothing') await source[next]()
    if (isDestructive) await source.poll()
  }
  await source.settle()
  const { losses, errors, lagBytes, unreadLines } = source.status()
  model.check(await source.numbers(), losses)
  expect({ errors, lagBytes, unreadLines }).toEqual({ errors: [], lagBytes: 0, unreadLines: 0 })
}
