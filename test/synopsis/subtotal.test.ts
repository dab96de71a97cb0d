import { expect, test } from 'vitest'
import { distributeRows } from '../../oracle/network.ts'
import { STATE_NAMES } from '../../src/query/aggregates/states.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { decodePlan, encodePlan } from '../../src/query/plan/plan-codec.ts'
import { pick, seededRandom, shuffle } from '../../src/sketch/random.ts'
import { keyTag } from '../../src/synopsis/parts/names.ts'
import { Moments } from '../../src/synopsis/subtotal/moments.ts'
import { addSubtotals, decodeSubtotal, encodeSubtotal } from '../../src/synopsis/subtotal/subtotal.ts'

const [g, v, s] = [
  ['g', 'number'],
  ['v', 'number'],
  ['s', 'text'],
].map(([id, typeClass]) => ({ op: 'column', class: typeClass, id }))
const SEEDS = Array.from({ length: 40 }, (_, i) => i)

function rowsOf(random, count) {
  return Array.from({ length: count }, (_, id) => ({
    id,
    g: Math.floor(30 ** random()),
    v: random() < 0.2 ? null : Math.floor(40 * random()) - 15,
    s: pick(['a', 'é', '"'], random),
  }))
}

/** Adds the subtotals in a random tree. */
function sumOf(subtotals, random) {
  const left = [...subtotals]
  while (left.length > 1) left.push(addSubtotals(shuffle(left, random).pop(), left.pop()))
  return left[0]
}

function subtotalsOf(plan, fragments) {
  const bytes = encodePlan({
    key: keyTag(fragments[0].definition),
    filter: undefined,
    groups: [g],
    measures: [],
    ...plan,
  })
  return fragments.map((fragment) => runPlan(bytes, fragment, fragment.batches).subtotal)
}

const TABLE = {
  output: 'table',
  largest: 3,
  measures: [
    { value: v, other: v, statistics: new Set(STATE_NAMES) },
    { value: s, other: g, statistics: new Set(['extent', 'grid', 'arg-max']) },
  ],
}

function rankingOf(random) {
  const [kind, descending] = [pick(['count', 'distinct', 'sum', 'min', 'max'], random), random() < 0.5]
  const isExtreme = kind === 'min' || kind === 'max'
  const combine = isExtreme
    ? descending === (kind === 'max')
      ? 'best'
      : 'worst'
    : kind === 'distinct' && !descending
      ? 'worst'
      : 'sum'
  return {
    combine,
    directions: [{ descending, nullsFirst: false }],
    scores: [{ kind, value: v }],
    limit: pick([1, 4, 12], random),
    floor: pick([undefined, 2], random),
  }
}

test('tables add up to the table of all rows, in any order', () => {
  const comparable = ({ content }) =>
    JSON.stringify(
      [...content.groups].sort(([a], [b]) => a.localeCompare(b)),
      (field, value) =>
        field === 'high' || field === 'low' || field === 'whole'
          ? undefined
          : value instanceof Moments
            ? Object.values(value).map((x) => Math.round(x * 1e4 + 0.123) + 0)
            : value,
    )
  for (const seed of SEEDS) {
    const random = seededRandom(seed)
    const [rows, key] = [rowsOf(random, 150), seed % 2 ? ['id'] : []]
    const [whole] = subtotalsOf(TABLE, distributeRows(rows, 1, { key }))
    expect(comparable(sumOf(subtotalsOf(TABLE, distributeRows(rows, 5, { key })), random))).toBe(comparable(whole))
  }
})

test('a top list bounds the score of every group, however lists are cut and added', () => {
  for (let seed = 0; seed < 400; seed++) {
    const random = seededRandom(seed)
    const [rows, ranking] = [rowsOf(random, 120), rankingOf(random)]
    const [all] = subtotalsOf(
      { output: 'top-list', ranking: { ...ranking, limit: 100, floor: undefined } },
      distributeRows(rows, 1),
    )
    const { content: list } = sumOf(subtotalsOf({ output: 'top-list', ranking }, distributeRows(rows, 4)), random)
    const entries = new Map(list.entries)
    const beyond = all.content.entries.filter(([name, score]) =>
      [entries.get(name), list.rest].every((bound) => !bound || list.compare(score, bound) < 0),
    )
    expect(beyond, `seed ${seed}`).toEqual([])
    expect(list.entries.length).toBeLessThanOrEqual(ranking.limit)
  }
})

test('subtotals and their plans survive their encodings, and damaged ones are read or called malformed', () => {
  const outcomes = new Set()
  for (const seed of SEEDS) {
    const random = seededRandom(seed)
    const plan =
      seed % 2 ? { ...TABLE, candidates: [[1], [2], [null]] } : { output: 'top-list', ranking: rankingOf(random) }
    const [fragment] = distributeRows(rowsOf(random, 20), 1)
    const [subtotal] = subtotalsOf(plan, [fragment])
    const encoded = [encodeSubtotal(subtotal), encodePlan({ key: '', groups: [g], measures: [], ...plan })]
    expect([encodeSubtotal(decodeSubtotal(encoded[0])), encodePlan(decodePlan(encoded[1]))]).toEqual(encoded)
    for (let trial = 0; trial < 200; trial++) {
      const bytes = encoded[trial % 2].slice()
      bytes[Math.floor(random() * bytes.length)] = random() * pick([8, 256], random)
      try {
        if (trial % 2) runPlan(bytes, fragment, fragment.batches)
        else encodeSubtotal(addSubtotals(subtotal, decodeSubtotal(bytes)))
        outcomes.add('read')
      } catch (error) {
        outcomes.add(error.code ?? `seed ${seed}: ${error.stack}`)
      }
    }
  }
  expect(outcomes).toEqual(new Set(['read', 'malformed']))
})
