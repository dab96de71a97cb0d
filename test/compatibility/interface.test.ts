/** What programs written against the release rely on. A failure here needs the entry restored, never a shorter list. */
import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { interfaceOf } from './interface.ts'

const released = JSON.parse(readFileSync('test/fixtures/v1/interface.json', 'utf8'))

let today
beforeAll(async () => {
  today = await interfaceOf(process.cwd())
})

test.each(Object.keys(released))('%s has everything that the release had', (part) => {
  expect(Object.keys(today)).toContain(part)
  const present = new Set(today[part])
  // An entry with nothing after its path, such as a field that was null, is also met by any entry that extends it.
  const isExtended = (entry) =>
    today[part].some((line) => line.startsWith(entry) && /^[.:<([]|^ =/.test(line.slice(entry.length)))
  expect(
    released[part].filter((entry) => !present.has(entry) && !isExtended(entry)),
    'lost since the release',
  ).toEqual([])
})
