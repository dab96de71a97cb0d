/** A store and a follower with no node around them. A test polls by hand, and moves the clock instead of waiting. */
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { Follower } from '../../src/store/follow/follower.ts'
import { follow } from '../../src/store/follow/settings.ts'
import { Store } from '../../src/store/store.ts'
import { FILE_COLUMN_ID } from '../../src/synopsis/definition/definition.ts'
import { scratch } from './processes.ts'

export const lines = (from, to) => Array.from({ length: to - from }, (_, i) => `{"n":${from + i}}\n`).join('')
export const upTo = (count) => Array.from({ length: count }, (_, n) => n)

export const openStore = (dir = scratch()) => Store.open(dir, async () => ({ high: 1, low: 2 }))

let relations = 0

export function following(store) {
  const [name, dir, scratchDir] = [`r${relations++}`, scratch(), scratch()]
  const path = join(dir, 'app.log')
  const logged = []
  const load = (relation, request) => store.load(relation, request, { established: undefined, nowMs: 1 })
  const context = { store, scratchDir, signal: new AbortController().signal, load, log: (line) => logged.push(line) }
  let follower = new Follower(name, context)
  let aheadMs = 0
  const { now } = Date
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + aheadMs)
  onTestFinished(async () => {
    clock.mockRestore()
    await follower.close()
    await store.changeFeed(name, (feed) => ({ ...feed, follow: undefined }))
  })
  const poll = async () => {
    while (await follower.poll());
  }
  return {
    name,
    dir,
    path,
    logged,
    poll,
    turn: () => follower.poll(),
    status: () => follower.status(),
    add: (text, to = path) => appendFileSync(to, text),
    load: (file, choices = {}) => load(name, { files: [{ path: file, label: file }], ...choices }),
    async follow(options = {}) {
      const report = await follow(store, name, { paths: [path], ...options })
      follower.reset()
      await poll()
      return report
    },
    /** Polls before and after a time in which no file changes. */
    async settle(ms = 3000) {
      await poll()
      aheadMs += ms
      await poll()
      await poll()
    },
    /** Forgets all that is not in the store, as a node does that dies. */
    async kill() {
      await follower.close()
      follower = new Follower(name, context)
    },
    /** A column's values, in the order of the rows. */
    async values(column = 'n') {
      const id = column === '_file' ? FILE_COLUMN_ID : column
      const selects = (store.get(name)?.segments ?? []).map(({ table, columns }) => {
        const at = columns.findIndex((one) => one.id === id && one.type)
        return `SELECT ${at < 0 ? 'NULL' : `c${at}`} FROM "${table}"`
      })
      if (selects.length === 0) return []
      const read = await store.scheduler.scan((connection) => connection.runAndReadAll(selects.join(' UNION ALL ')))
      return read
        .getRows()
        .map(([value]) => (typeof value === 'bigint' ? Number(value) : value?.micros ? String(value) : value))
    },
    async numbers() {
      return (await this.values()).sort((a, b) => a - b)
    },
  }
}
