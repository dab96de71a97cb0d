/** The tasks that join the query layer to a node's directory: which definition holds, and a question under it. */

import { PeerstatError } from '../errors.ts'
import { holdingOf } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { DEFAULT_PLACEMENT } from '../overlay/placement.ts'
import { PLACEMENTS } from '../placements/placements.ts'
import type { Coverage, ExplainAnswer, FailedHolder } from '../query/answers.ts'
import { withoutBound } from '../query/explain/explain.ts'
import { holdersIn } from '../query/left-out.ts'
import type { PreparedQuestion } from '../query/prepare.ts'
import { interceptSteps, type Provenance, type QueryTask, type TaskStep } from '../query/task.ts'
import { countOf, type Estimate, UNKNOWN } from '../sketch/estimate.ts'
import { Tally } from '../sketch/tally.ts'
import { sumOf } from '../statistics/arithmetic.ts'
import { BEHIND_TOPIC, splitBehind } from '../synopsis/behind.ts'
import { compareNodes } from '../synopsis/by-node.ts'
import type { EstablishedDefinition } from '../synopsis/definition/adopt.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import { idOf, type RelationDefinition } from '../synopsis/definition/definition.ts'
import { type Traits, traitsIn } from '../synopsis/definition/traits.ts'
import { PROTECTED_TOPIC, protectedIn } from '../synopsis/outline.ts'
import { keyTag, partName, RELATION, topic } from '../synopsis/parts/names.ts'
import { SIZE_TOPICS } from '../synopsis/size.ts'
import { EMPTY_SYNOPSIS, type Synopsis, selectTopics } from '../synopsis/synopsis.ts'
import { absentOf, type Fetch, noteSize, shortfallOf, warningOf } from './absence.ts'
import { claimTopics, resolveDefinition, uniteDefinitions, withoutClaimsOf } from './definitions.ts'
import {
  findBehind,
  findFailures,
  findHoldersWithout,
  findProtected,
  findUnevenColumns,
  presenceTopics,
  warnOfBehind,
  warnOfFailures,
  warnOfLackedColumn,
} from './lacks.ts'
import { twinWarning } from './nodes.ts'

/** A relation that some node holds, under the definition that prevails among its holders. */
export interface ResolvedRelation {
  readonly definition: RelationDefinition
  /** The holders' definitions, from which it was resolved. */
  readonly variants: readonly RelationDefinition[]
  readonly nodes: number
  readonly rows: Estimate
  /** Whether any node but this one holds the relation. */
  readonly shared: boolean
  /** The read that it is from. */
  readonly fetch: Fetch
}

/**
 * Finds how the network holds a relation now, if it does. Of several placements, the one with the most holders wins.
 */
export function* resolveRelation(overlay: Overlay, relation: string): QueryTask<ResolvedRelation | undefined> {
  const variants = overlay.directory.variants().get(relation) ?? []
  let best: ResolvedRelation | undefined
  for (const placement of new Set(variants.map((variant) => variant.placement))) {
    if (!overlay.hasPlacement(placement)) continue
    const placed = variants.filter((variant) => variant.placement === placement)
    const topics = [...claimTopics(placed), topic(RELATION, 'rows')]
    const step: TaskStep = { source: 'catalog', relation, topics, definition: uniteDefinitions(placed) }
    const { synopsis, behind } = splitBehind((yield withCoverageTopics(step, [])).synopsis)
    if (synopsis.parts.size === 0) continue
    const definition = resolveDefinition(placed, synopsis)
    const nodes = total(synopsis, definition, 'nodes').value ?? 0
    const { roster } = synopsis
    const shared =
      roster === 'crowd' ||
      (roster.length === 0 && nodes > 1) ||
      roster.some((node) => compareNodes(node, overlay.ports.self) !== 0)
    if (best === undefined || nodes > best.nodes)
      best = {
        definition,
        variants: placed,
        nodes,
        rows: total(synopsis, definition, 'rows'),
        shared,
        fetch: { step, synopsis, behind },
      }
  }
  return best
}

export type Established = EstablishedDefinition & { readonly traits: Traits }

/**
 * The definition that prevails in the network, and what the other holders have, if there are any. If the catalog does not
 * answer in time, the directory's listing stands for it, since rows that were loaded without it would be left out for good.
 */
export function* findEstablished(overlay: Overlay, relation: string): QueryTask<Established | undefined> {
  const { self } = overlay.ports
  let answered = true
  const resolved = yield* interceptSteps(resolveRelation(overlay, relation), function* (step) {
    const result = yield step
    answered &&= result.complete
    return result
  })
  if (resolved?.shared) {
    const { definition, variants, fetch } = resolved
    const ofOthers = resolveDefinition(variants, withoutClaimsOf(self, fetch.synopsis))
    return { ...definition, ofOthers, traits: traitsIn(fetch.synopsis, self) }
  }
  const listed = overlay.directory.variants().get(relation) ?? []
  const othersHold = overlay.members.holdersOf(relation).some(({ peer }) => peer.id !== self.id)
  const agree = listed.every((one) => one.placement === listed[0].placement && keyTag(one) === keyTag(listed[0]))
  return !answered && othersHold && agree && listed.length > 0
    ? { ...uniteDefinitions(listed), traits: traitsIn(EMPTY_SYNOPSIS) }
    : undefined
}

/**
 * Resolves the relations that a question names, then runs the question and sends each fetch to the right placement. The
 * answer says what it lacks.
 */
export function* answerQuestion<Answer extends Provenance>(
  overlay: Overlay,
  prepared: PreparedQuestion<Answer>,
  refuseProtected = false,
): QueryTask<Answer & Coverage> {
  const named = prepared.relations.map(idOf)
  const definitions: RelationDefinition[] = []
  for (const [name, variants] of overlay.directory.variants()) {
    const resolved = variants.length > 1 && named.includes(name) ? yield* resolveRelation(overlay, name) : undefined
    definitions.push(resolved?.definition ?? uniteDefinitions(variants))
  }
  // A listing ends some minutes after its last holder has gone, while the member list still has that holder.
  const unlisted = named.find(
    (name) => !definitions.some((known) => known.name === name) && overlay.members.holdersOf(name).length > 0,
  )
  if (unlisted) throw nobodyAnswers(overlay, unlisted, true)
  const fetches: Fetch[] = []
  const columnWarnings = new Set<string>()
  const answer = yield* interceptSteps(prepared(definitions, overlay.members.wallMs()), function* (given) {
    const { relation } = given
    const step = withSize(overlay, { ...given, definition: definitions.find(({ name }) => name === relation) })
    const uneven = prepared.namesColumns && !step.optional ? findUnevenColumns(overlay, step) : []
    const result = yield withCoverageTopics(step, uneven)
    const { synopsis, behind } = splitBehind(result.synopsis)
    // Every live query is planned from a read of the catalog, so this refusal comes before a holder is asked.
    if (refuseProtected && step.source === 'catalog' && protectedIn(synopsis))
      throw new PeerstatError(
        'conflict',
        `A holder of ${relation} has a policy, so a question may spend its budget. To ask anyway, leave out "refuseProtected".`,
      )
    const fetch = { step, synopsis, behind, failures: result.failures }
    if (synopsis.parts.size === 0 && synopsis.roster.length === 0)
      throw nobodyAnswers(overlay, relation, result.complete, step, findFailures(overlay, [fetch]))
    if (step.instead) dropLastLive(fetches, fetch, result.complete)
    if (!step.optional) fetches.push(fetch)
    noteSize(overlay, fetch)
    const rowsWithout = new Map<string, number>()
    for (const id of uneven) {
      const holders = findHoldersWithout(overlay, fetch, id)
      if (holders?.length === 0) continue
      columnWarnings.add(warnOfLackedColumn(overlay, step, id, holders))
      rowsWithout.set(id, holders ? sumOf(holders, (holder) => holdingOf(holder, relation)?.rows ?? 0) : Number.NaN)
    }
    const topics = uneven.length > 0 && step.source === 'catalog' && step.topics
    const asked = topics ? selectTopics(synopsis, [...topics, PROTECTED_TOPIC]) : synopsis
    return { ...result, synopsis: asked, rowsWithout }
  })
  return withCoverage(overlay, answer, fetches, [...columnWarnings])
}

/** Drops the fetch that `next` stands in for. Throws instead if `next` has no more of the holders. */
function dropLastLive(fetches: Fetch[], next: Fetch, isComplete: boolean): void {
  const at = fetches.findLastIndex(({ step }) => step.source === 'live')
  if (at < 0) return
  if (!isComplete && holdersIn(next.step, next.synopsis) <= holdersIn(next.step, fetches[at].synopsis))
    throw new PeerstatError('unavailable', 'No more holders answered the second time.')
  fetches.splice(at, 1)
}

/** A placement of the simulator's user may know only the topics that its question needs, and has no followers. */
function withCoverageTopics(step: TaskStep, unevenColumns: readonly string[]): TaskStep {
  if (!PLACEMENTS.has(step.definition?.placement ?? DEFAULT_PLACEMENT)) return step
  return withTopics(step, [BEHIND_TOPIC, PROTECTED_TOPIC, ...unevenColumns.flatMap(presenceTopics)])
}

/** Has a read of some parts of the catalog fetch these topics too. */
function withTopics(step: TaskStep, topics: readonly string[]): TaskStep {
  if (step.source === 'live' || step.topics === undefined) return step
  return { ...step, topics: [...new Set([...step.topics, ...topics])].sort() }
}

/** In a large network a read of the catalog also fetches the relation's rows, unless a peak has brought them. */
function withSize({ members, peaks }: Overlay, step: TaskStep): TaskStep {
  const isKnown = !members.crowded || peaks.get(step.relation) || !hasWholeSynopses(step.definition)
  return isKnown ? step : withTopics(step, SIZE_TOPICS)
}

function hasBound(answer: Provenance): answer is ExplainAnswer {
  return 'bound' in answer && answer.bound !== null
}

function withCoverage<Answer extends Provenance>(
  overlay: Overlay,
  answer: Answer,
  fetches: readonly Fetch[],
  columnWarnings: readonly string[],
): Answer & Coverage {
  const relations = [...new Set(fetches.map(({ step }) => step.relation))]
  const shortfalls = relations.map((relation) => {
    const all = fetches.filter(({ step }) => step.relation === relation)
    // A live answer reads the catalog only to make its plan. The estimate of a join rests on both.
    const decisive = relations.length > 1 ? all : all.filter(({ step }) => step.source === answer.source)
    return shortfallOf(overlay, decisive.length > 0 ? decisive : all, !answer.complete, answer.source === 'catalog')
  })
  const { members } = overlay
  const behind = findBehind(overlay, fetches)
  const failures = findFailures(overlay, fetches)
  const warnings = [
    ...shortfalls.map((shortfall) => warningOf(members, shortfall, relations.length > 1)),
    ...warnOfFailures(failures),
    warnOfBehind(behind),
    ...columnWarnings,
    members.twin?.yields ? twinWarning(overlay) : undefined,
  ].filter((warning) => warning !== undefined)
  const absent = absentOf(members, shortfalls)
  const lacksRows = absent.nodes + behind.nodes > 0
  const reason = `a holder is ${absent.nodes > 0 ? 'absent' : 'behind'}`
  const bounded = lacksRows && hasBound(answer) ? withoutBound(answer, reason) : answer
  const isProved = !('unproved' in answer && answer.unproved)
  return {
    ...answer,
    ...bounded,
    absent,
    behind,
    protected: findProtected(overlay, fetches),
    coversAllData: answer.complete && isProved && !lacksRows && !members.twin?.yields,
    ...(failures.length > 0 && { failures }),
    warnings: [...warnings, ...bounded.warnings],
  }
}

/** The sentence on a relation's absent holders, when nothing of the relation could be fetched. */
export function allAbsent(
  overlay: Overlay,
  relation: string,
  step: TaskStep = { source: 'catalog', relation },
): string | undefined {
  return warningOf(overlay.members, shortfallOf(overlay, [{ step, synopsis: EMPTY_SYNOPSIS }], false), true)
}

function total(synopsis: Synopsis, definition: RelationDefinition, statistic: string): Estimate {
  const part = synopsis.parts.get(partName(RELATION, statistic, { key: keyTag(definition) }))
  const estimate = countOf(part instanceof Tally ? part.read() : { value: 0, standardError: 0 })
  if (statistic === 'rows' && protectedIn(synopsis)) return part ? { ...estimate, exact: false } : UNKNOWN
  return synopsis.roster === 'crowd' && definition.key.length === 0 ? { ...estimate, exact: false } : estimate
}

function nobodyAnswers(
  overlay: Overlay,
  relation: string,
  complete: boolean,
  step?: TaskStep,
  failures: readonly FailedHolder[] = [],
): PeerstatError {
  const absent = allAbsent(overlay, relation, step)
  const who = absent ? ` ${absent}` : ''
  if (failures.some(({ code }) => code !== 'timeout')) {
    const codes = failures.map(({ code }) => (code === 'refused' ? 'unsupported' : code))
    const shared = (['limit', 'unsupported'] as const).find((one) => codes.every((code) => code === one))
    if (failures.every(({ code }) => code === 'refused'))
      return new PeerstatError(
        'unsupported',
        `No holder of "${relation}" answers this. ${warnOfFailures(failures).join(' ')}`,
      )
    const causes = failures.every(({ code }) => code === 'declined')
      ? ['Ask with --catalog.']
      : warnOfFailures(failures)
    return new PeerstatError(shared ?? 'unavailable', `No node answered for "${relation}".${who} ${causes.join(' ')}`)
  }
  if (complete) {
    return new PeerstatError(
      'not-found',
      `No node holds the relation "${relation}" now.${who} Load it, or start a node that has it.`,
    )
  }
  return new PeerstatError(
    'unavailable',
    `No node answered for "${relation}" in time.${who} Ask again, or allow more time with --timeout.`,
  )
}
