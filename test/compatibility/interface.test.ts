/** What programs written against the release rely on. A failure here needs the entry restored, never a shorter list. */
import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { interfaceOf } from './interface.ts'

const PARTS = ['v1', 'release-0.2.0'].flatMap((folder) =>
  Object.entries(JSON.parse(readFileSync(`test/fixtures/${folder}/interface.json`, 'utf8'))).map(([part, entries]) => [
    part,
    folder,
    entries,
  ]),
)

let today
beforeAll(async () => {
  today = await interfaceOf(process.cwd())
})

test.each(PARTS)('%s has everything that %s had', (part, _folder, entries) => {
  expect(Object.keys(today)).toContain(part)
  const present = new Set(today[part])
  // An entry with nothing after its path, such as a field that was null, is also met by any entry that extends it.
  const isExtended = (entry) =>
    today[part].some((line) => line.startsWith(entry) && /^[.:<([]|^ =/.test(line.slice(entry.length)))
  expect(
    entries.filter((entry) => !present.has(entry) && !isExtended(entry)),
    'lost since the release',
  ).toEqual([])
})
