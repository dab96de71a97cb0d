/**
 * Finds the keys whose copies disagree on what a query reads. A group's sample shows those with two values in that group,
 * and two groups' samples show some that are in both. But a copy that fails the filter is in no sample, so if those show
 * nothing, one more live query looks up all copies of some keys of the answer.
 */

import { counted } from '../../format-number.ts'
import { sumOf } from '../../statistics/arithmetic.ts'
import { SampledKeys } from '../../statistics/sampled-keys.ts'
import { mapInSteps, type Steps } from '../../steps.ts'
import { fractionOf, HASH } from '../../synopsis/subtotal/sampled-items.ts'
import type { CatalogReader } from '../catalog.ts'
import { call, type Expression, literal, onlyIf, uses } from '../logical/expression.ts'
import type { QueryTask } from '../task.ts'
import { type LiveResult, runLive, type SamplingQuery, tryToImprove } from './live.ts'

/** The keys that are looked up: of figures that would be exact, for all holders together and at most, and of the others. */
const KEYS_FOR_ALL_HOLDERS = 2 ** 18
const MAX_KEYS_OF_EXACT_FIGURES = 2 ** 16
const KEYS_OF_ESTIMATES = 256

/** For each key that was seen to disagree, by its hash, the chance that it would be. */
type Found = Map<number, number>

export function whoseCopiesDisagree(keys: number): string {
  return `The copies of about ${counted(Number(keys.toPrecision(2)), 'key')} disagree`
}

/** An undefined count says that the holders did not answer when they were asked. */
export function warnOfDisagreement(keys: number | undefined, fromSamples = true): string[] {
  if (keys === undefined)
    return ['Some holder did not say in time whether the copies of these rows agree, so no figure is exact.']
  if (keys === 0) return []
  const effect = fromSamples
    ? 'A key counts once in each group that has a copy of it, with the greatest of its values there.'
    : 'Such a key may count once for each of its values.'
  return [`${whoseCopiesDisagree(keys)}, so no figure is exact. ${effect}`]
}

/** Calls `visit` with each key of each sample, and the chance with which it was picked. */
function* visitKeys(samples: readonly SampledKeys[], visit: (hash: number, chance: number) => void): Steps {
  yield* mapInSteps(samples, (keys) => {
    const { places, settled, chances } = keys
    for (let i = 0; i < places.length; i++) if (!keys.continuesKey(i)) visit(settled[places[i] + HASH], chances[i])
  })
}

/** A key that is in two samples has copies in two groups. It is seen to be if the less likely of the two picks it. */
function* findInTwoGroups(samples: readonly SampledKeys[], found: Found): Steps {
  // An open-addressed table of each hash plus one, and its best chance. A Map of such numbers takes several times as long.
  const mask = 2 ** Math.ceil(Math.log2(1.5 * sumOf(samples, ({ places }) => places.length) + 2)) - 1
  const slots = new Float64Array(2 * (mask + 1))
  yield* visitKeys(samples, (hash, chance) => {
    let slot = hash & mask
    while (slots[2 * slot] !== 0 && slots[2 * slot] !== hash + 1) slot = (slot + 1) & mask
    const best = slots[2 * slot + 1]
    if (best > 0) found.set(hash, Math.max(found.get(hash) ?? 0, Math.min(best, chance)))
    slots[2 * slot] = hash + 1
    slots[2 * slot + 1] = Math.max(best, chance)
  })
}

/** The keys to look up, each with the chance that it would be. `room` is for those that were certain to be picked. */
function* chooseKeys(samples: readonly SampledKeys[], room: number): Steps<Map<number, number>> {
  let [all, certain] = [0, 0]
  yield* visitKeys(samples, (_, chance) => {
    all += 1 / chance
    if (chance === 1) certain++
  })
  const share = KEYS_OF_ESTIMATES / all
  const shareOfCertain = Math.max(share, room / certain)
  const chosen = new Map<number, number>()
  yield* visitKeys(samples, (hash, picked) => {
    const chance = Math.min(picked, picked === 1 ? shareOfCertain : share)
    if (fractionOf(hash) < chance) chosen.set(hash, Math.max(chance, chosen.get(hash) ?? 0))
  })
  return chosen
}

/** What tells two copies of a key apart, or undefined if the samples have shown all of that. */
function versionOf(query: SamplingQuery, allAreWhole: boolean): Expression | undefined {
  const { filter, groups = [], measures, sampling, candidates } = query
  const unsampled = measures
    .filter(([, states]) => !states.includes('present') && !states.includes('moments'))
    .flatMap(([value, , other]) => (other ? [value, other] : [value]))
    .filter((value) => !uses([value], 'node', 'node-name'))
  if (!filter && !candidates && unsampled.length === 0 && allAreWhole) return undefined
  const read = [...groups, ...sampling.values, ...unsampled]
  if (!filter && read.length === 0) return undefined
  const version = read.length > 0 ? call('hash', read) : literal(1)
  return filter ? onlyIf(filter, version) : version
}

/** About how many keys disagree. It is undefined if none was seen to, but the holders could not be asked for the rest. */
export function* countDisagreeing(
  catalog: CatalogReader,
  query: SamplingQuery,
  first: LiveResult,
  samples: readonly SampledKeys[],
): QueryTask<number | undefined> {
  const found: Found = new Map(samples.flatMap(({ disagreements }) => disagreements))
  const total = (): number => Math.round(sumOf(found.values(), (chance) => 1 / chance))
  // Copies are meant to be on different nodes.
  if (uses([query.filter, ...(query.groups ?? [])], 'node', 'node-name')) return total()
  if (samples.length > 1) yield* findInTwoGroups(samples, found)
  const version = versionOf(
    query,
    samples.every(({ isWhole }) => isWhole),
  )
  if (found.size > 0 || version === undefined) return total()
  const room = Math.min(MAX_KEYS_OF_EXACT_FIGURES, KEYS_FOR_ALL_HOLDERS / Math.max(catalog.nodes.value, 1))
  const asked = yield* chooseKeys(samples, room)
  const only = [...Float64Array.from(asked.keys()).sort()]
  if (only.length === 0) return 0
  const sampling = { ...query.sampling, values: [version], criteria: [], size: only.length, rows: only.length, only }
  const copies = yield* tryToImprove(first, runLive(catalog, { measures: [], perCopy: true, sampling }))
  const sample = copies?.groups[0].sample
  for (const [hash] of sample ? new SampledKeys(sample).disagreements : []) found.set(hash, asked.get(hash) ?? 1)
  return copies && total()
}
