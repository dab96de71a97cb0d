import { expect, test } from 'vitest'
import { exactly } from '../../src/sketch/estimate.ts'
import { shortenLabels } from '../../src/web/labels.ts'
import { planCharts } from '../../src/web/result-charts.ts'

/** The number of points in each unbroken part of the line. */
function stretchesOf(times: string[]) {
  const rows = times.map((time) => [new Date(time).toISOString(), exactly(1)])
  const [{ points }] = planCharts({ columns: ['t', 'n'], types: ['timestamp', 'integer'], rows }).charts
  return [...new Set(points.map(({ stretch }) => stretch))].map((one) => points.filter((p) => p.stretch === one).length)
}

test.each([
  ['days', ['2024-05-01', '2024-05-02', '2024-05-04'], [2, 1]],
  ['every other day', ['2024-05-01', '2024-05-03', '2024-05-05'], [1, 1, 1]],
  ['days on which clocks change', ['2024-10-25T22:00Z', '2024-10-26T22:00Z', '2024-10-27T23:00Z'], [3]],
  ['five minutes, newest first', ['2024-05-01T10:20Z', '2024-05-01T10:05Z', '2024-05-01T10:00Z'], [2, 1]],
  ['weeks', ['2024-04-29', '2024-05-06', '2024-05-20'], [2, 1]],
  ['months', ['2023-01-01', '2023-02-01', '2023-03-01', '2023-05-01'], [3, 1]],
  ['quarters', ['2023-01-01', '2023-04-01', '2023-10-01'], [2, 1]],
  ['years', ['2020-01-01', '2021-01-01', '2023-01-01'], [2, 1]],
])('a line by %s breaks only where a time is missing', (_, times, lengths) => {
  expect(stretchesOf(times)).toEqual(lengths)
})

test('figures whose rows cannot be told apart get a reason in place of a plot', () => {
  const rows = [1, 2].map((n) => ['a', exactly(n)])
  expect(planCharts({ columns: ['k', 'n'], types: ['text', 'integer'], rows })).toEqual({
    charts: [],
    notes: [expect.stringContaining('same labels')],
  })
})

test('shortened labels keep the part in which they differ', () => {
  const labels = ['orders', 'invoices/2024/by-month/summary', 'invoices/2024/by-month/details'].map(
    (end) => `/api/v1/customers/accounts/${end}`,
  )
  const short = shortenLabels([...labels, '/home'], 24)
  expect(short).toEqual(['/api/v…s/accounts/orders', '/api/v…/by-month/summary', '/api/v…/by-month/details', '/home'])
})
