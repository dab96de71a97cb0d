import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import type { Failure, Outcome } from '../../src/web/dashboard/api.ts'
import { MAX_QUESTIONS_AT_ONCE, POLL_MS, Poller, type Reading, type Wish } from '../../src/web/dashboard/poller.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** A page that shows `wishes`, and a node that answers when the test says so. */
function open(wishes: Record<string, Wish<unknown>>) {
  const sent: { path: string; resolve(outcome: Outcome): void }[] = []
  const page = {
    sent,
    hidden: false,
    readings: {} as Record<string, Reading<unknown>>,
    render() {
      for (const [name, wish] of Object.entries(wishes)) page.readings[name] = poller.watch(name, wish)
      poller.settle()
    },
    async answer(index: number, outcome: Outcome, thenMs = 0) {
      sent[index].resolve(outcome)
      await vi.advanceTimersByTimeAsync(thenMs)
    },
  }
  const poller = new Poller({
    send: (path) => new Promise((resolve) => sent.push({ path, resolve })),
    changed: page.render,
    hidden: () => page.hidden,
  })
  page.render()
  return page
}

const failed = (kind: Failure['kind']) => ({ failure: { kind, message: kind } })

test('a slow node gets one request at a time, and a rest after it', async () => {
  const page = open({ a: { path: '/a' } })
  await vi.advanceTimersByTimeAsync(5000)
  await page.answer(0, { value: 1 }, 10 * POLL_MS)
  expect(page.sent).toHaveLength(1)
  await vi.advanceTimersByTimeAsync(60_000)
  expect(page.sent).toHaveLength(2)
})

test('a hidden page asks nothing, and catches up when it is shown', async () => {
  const page = open({ a: { path: '/a' } })
  page.hidden = true
  await page.answer(0, { value: 1 }, 60_000)
  expect(page.sent).toHaveLength(1)
  page.hidden = false
  page.render()
  expect(page.sent).toHaveLength(2)
})

test('what is no longer shown is no longer asked for', async () => {
  const wishes: Record<string, Wish<unknown>> = { a: { path: '/a' } }
  const page = open(wishes)
  delete wishes.a
  await page.answer(0, { value: 1 }, 60_000)
  expect(page.sent).toHaveLength(1)
})

test('questions queue, and the status passes them', async () => {
  const questions = Object.fromEntries([...'abcde'].map((name) => [name, { path: name, body: {} }]))
  const page = open({ ...questions, status: { path: 'status' } })
  expect(page.sent.map(({ path }) => path)).toEqual([...'abcde'.slice(0, MAX_QUESTIONS_AT_ONCE), 'status'])
  await page.answer(0, { value: 1 })
  expect(page.sent).toHaveLength(MAX_QUESTIONS_AT_ONCE + 2)
})

test('of the requests made while one is in flight, only the last is sent', async () => {
  const wishes = { a: { path: '/1' } }
  const page = open(wishes)
  for (const path of ['/2', '/3']) {
    wishes.a = { path }
    page.render()
  }
  await page.answer(0, { value: 1 })
  expect(page.sent.map(({ path }) => path)).toEqual(['/1', '/3'])
  expect(page.readings.a).toMatchObject({ value: 1, pending: true })
})

test('an answer outlasts an outage, but not a refusal', async () => {
  const page = open({ a: { path: '/a' } })
  await page.answer(0, { value: 1 }, POLL_MS)
  await page.answer(1, failed('down'), POLL_MS)
  expect(page.readings.a).toMatchObject({ value: 1, ...failed('down') })
  await page.answer(2, failed('refused'))
  expect(page.readings.a.value).toBeUndefined()
})

test.each([
  ['was refused', {}, failed('refused')],
  ['is for once', { once: true }, failed('passing')],
  ['keeps', { keepMs: () => 3_600_000 }, { value: 1 }],
])('a question that %s waits for its stamp to change', async (_, options, outcome) => {
  const wishes = { a: { path: '/a', body: {}, stamp: 'before', ...options } }
  const page = open(wishes)
  await page.answer(0, outcome, 60_000)
  expect(page.sent).toHaveLength(1)
  wishes.a = { ...wishes.a, stamp: 'after' }
  page.render()
  expect(page.sent).toHaveLength(2)
})
