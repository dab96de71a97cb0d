/** However a file is split over nodes and loads, the answer is the whole file's, or a message names the cause. */
import { expect, test } from 'vitest'
import { PeerstatError } from '../../src/errors.ts'
import { pick, seededRandom, shuffle } from '../../src/sketch/random.ts'
import { folderOf, isExact, plainRows, relation } from '../support/spread.ts'

const SEEDS = Number(process.env.SPLIT_SEEDS ?? 4)

/** In each column, some values settle how it is read and others do not. `cause` is what a message must name. */
const KINDS = {
  'decimal commas': { values: ['1.500', '2.750', '12', '1.234,50', '2,25', ''], cause: /--decimal/ },
  'decimal points': { values: ['1,500', '1.250', '12', '1,234.50', '2.25', ''], cause: /--decimal/ },
  money: { values: ['1', '0.1', '0.25', '-3.125', '1000000.07', ''] },
  'day first': { values: ['01/02/2024', '03/03/2024', '25/02/2024', '2024-02-03', ''], cause: /--date-order/ },
  'dates and times': { values: ['2024-02-03', '2024-02-03 10:00:00', '03/Feb/2024:10:00:00 +0000', ''] },
  'postal codes': { values: ['10001', '90210', '2134', '02134', ''], cause: /--type x=text/ },
  versions: { values: ['1.1', '1.10', '1.2', '2.0', '2'], cause: /--type x=text/ },
  'numbers and a word': { values: ['7', '9', '1000', '1.50', 'timeout'], cause: /--type x=text/ },
  currencies: { values: ['$10.00', '$2.50', '€10.00', '3'], cause: /units \$ and €|--type x=text/ },
  'wide integers': { values: ['1', '9007199254740993', '9007199254740992', '0.5'], cause: /round|not exact/ },
}

const SQL = 'SELECT x, COUNT(*), SUM(n) FROM t GROUP BY x ORDER BY x'
const tsv = (rows) => `n\tx\n${rows.map((row) => `${row.join('\t')}\n`).join('')}`

/** Loads the parts in turn, each of which is one or more files, until one is refused. */
async function outcomeOf(loads) {
  const t = relation()
  const messages = []
  try {
    for (const { node, files } of loads) {
      const folder = folderOf(Object.fromEntries(files.map((rows, i) => [`${i}.tsv`, tsv(rows)])))
      messages.push(...(await t.load(node, folder)).warnings)
    }
  } catch (error) {
    if (!(error instanceof PeerstatError)) throw error
    return { messages: [error.message] }
  }
  const answer = await t.ask(SQL)
  return {
    rows: plainRows(answer),
    sure: isExact(answer) && answer.complete,
    messages: [...messages, ...answer.warnings],
  }
}

test.concurrent.each(Object.keys(KINDS))('%s', async (kind) => {
  const { values, cause } = KINDS[kind]
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seededRandom(seed, kind)
    const rows = shuffle([...values, ...values.map(() => pick(values, random))], random).map((x, n) => [n + 1, x])
    const files = Array.from({ length: pick([2, 3, 6], random) }, () => [])
    for (const row of rows) pick(files, random).push(row)
    const parts = files.filter((file) => file.length > 0)
    const whole = await outcomeOf([{ node: 0, files: [rows] }])
    const about = `seed ${seed}: ${JSON.stringify(parts)}`
    expect(whole.rows, about).toBeDefined()

    const inOneLoad = await outcomeOf([{ node: 1, files: parts }])
    const apart = await outcomeOf(parts.map((file) => ({ node: pick([0, 1, 2], random), files: [file] })))
    for (const { rows: answered, sure, messages } of [inOneLoad, apart]) {
      if (cause && messages.some((message) => cause.test(message) && !/going by|as .* must be/.test(message))) continue
      // Apart, each part may keep the digits that the whole file's one column has no room for.
      if (!whole.sure && sure && answered.length === values.length) continue
      expect([answered, sure], `${about} ${messages}`).toEqual([whole.rows, whole.sure])
    }
  }
})
