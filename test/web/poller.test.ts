import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import type { ApiFailure, ApiResult } from '../../src/web/dashboard/api.ts'
import {
  MAX_QUESTIONS_AT_ONCE,
  POLL_MS,
  Poller,
  type PollRequest,
  type PollState,
} from '../../src/web/dashboard/poller.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** A page that shows `requests`, and a node that answers when the test says so. */
function open(requests: Record<string, PollRequest<unknown>>) {
  const sent: { path: string; body?: object; resolve(outcome: ApiResult): void }[] = []
  const page = {
    sent,
    hidden: false,
    states: {} as Record<string, PollState<unknown>>,
    render() {
      for (const [name, request] of Object.entries(requests)) page.states[name] = poller.watch(name, request)
      poller.endRender()
    },
    click(name: string) {
      poller.noteClick(name)
      page.render()
    },
    async answer(index: number, outcome: ApiResult, thenMs = 0) {
      sent[index].resolve(outcome)
      await vi.advanceTimersByTimeAsync(thenMs)
    },
  }
  const poller = new Poller({
    send: (path, body) => new Promise((resolve) => sent.push({ path, body, resolve })),
    changed: page.render,
    hidden: () => page.hidden,
  })
  page.render()
  return page
}

const failed = (kind: ApiFailure['kind']) => ({ failure: { kind, message: kind } })

test('a slow node gets one request at a time, with a backoff after each', async () => {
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
  const requests: Record<string, PollRequest<unknown>> = { a: { path: '/a' } }
  const page = open(requests)
  delete requests.a
  await page.answer(0, { value: 1 }, 60_000)
  expect(page.sent).toHaveLength(1)
})

test('questions queue, and a status request skips the queue', async () => {
  const questions = Object.fromEntries([...'abcde'].map((name) => [name, { path: name, body: {} }]))
  const page = open({ ...questions, status: { path: 'status' } })
  expect(page.sent.map(({ path }) => path)).toEqual([...'abcde'.slice(0, MAX_QUESTIONS_AT_ONCE), 'status'])
  await page.answer(0, { value: 1 })
  expect(page.sent).toHaveLength(MAX_QUESTIONS_AT_ONCE + 2)
})

test('of the requests made while one is in flight, only the last is sent', async () => {
  const requests = { a: { path: '/1' } }
  const page = open(requests)
  for (const path of ['/2', '/3']) {
    requests.a = { path }
    page.render()
  }
  await page.answer(0, { value: 1 })
  expect(page.sent.map(({ path }) => path)).toEqual(['/1', '/3'])
  expect(page.states.a).toMatchObject({ value: 1, pending: true })
})

test('the last answer is kept during an outage, but not after a refusal', async () => {
  const page = open({ a: { path: '/a' } })
  await page.answer(0, { value: 1 }, POLL_MS)
  await page.answer(1, failed('down'), POLL_MS)
  expect(page.states.a).toMatchObject({ value: 1, ...failed('down') })
  await page.answer(2, failed('refused'))
  expect(page.states.a.value).toBeUndefined()
})

test.each([
  ['was refused', {}, failed('refused')],
  ['is sent once', { once: true }, failed('transient')],
  ['keeps', { maxAgeMs: () => 3_600_000 }, { value: 1 }],
])('a question that %s waits for its dependency key to change', async (_, options, outcome) => {
  const requests = { a: { path: '/a', body: {}, dependencyKey: 'before', ...options } }
  const page = open(requests)
  await page.answer(0, outcome, 60_000)
  expect(page.sent).toHaveLength(1)
  requests.a = { ...requests.a, dependencyKey: 'after' }
  page.render()
  expect(page.sent).toHaveLength(2)
})

test('a click lets one question past a policy, and its repetitions are not let past', async () => {
  const page = open({ a: { path: '/a', body: { n: 1 } } })
  await page.answer(0, failed('protected'), 60_000)
  page.click('a')
  await page.answer(1, { value: 1 }, POLL_MS)
  await page.answer(2, failed('protected'), 60_000)
  const guarded = { n: 1, refuseProtected: true }
  expect(page.sent.map(({ body }) => body)).toEqual([guarded, { n: 1 }, guarded])
  expect(page.states.a.value).toBe(1)
})

test('a question that waits for a click is not asked again when it or its data change', async () => {
  const requests = { a: { path: '/a', body: { n: 1 }, onClickOnly: true, dependencyKey: 'old' } }
  const page = open(requests)
  expect([page.sent.length, page.states.a.pending]).toEqual([0, false])
  page.click('a')
  await page.answer(0, { value: 1 })
  for (const change of [{ dependencyKey: 'new' }, { body: { n: 2 } }]) {
    requests.a = { ...requests.a, ...change }
    page.render()
    await vi.advanceTimersByTimeAsync(60_000)
  }
  expect([page.sent.length, page.states.a.value]).toEqual([1, undefined])
})
