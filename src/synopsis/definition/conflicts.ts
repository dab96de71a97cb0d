import type { Tally } from '../../sketch/tally.ts'
import { Claim } from '../parts/claim.ts'
import { type Meaning, parseName, RELATION } from '../parts/names.ts'
import type { Synopsis } from '../synopsis.ts'

/** The result of a conflict between holders over one choice: the key, a column's type class, or its domain. */
export interface ConflictResult<Choice> {
  readonly winner: Choice
  /** The estimated number of nodes that made another choice. */
  readonly losers: number
  /** The holders of each other choice. */
  readonly losing: readonly Tally[]
}

/** The meanings that win, given the claims in a synopsis. All readers of the same synopsis find the same winners. */
export interface Meanings {
  readonly key: ConflictResult<string>
  /** Has an entry for each column whose claim was fetched, unless the column is NULL on every node. */
  readonly columns: ReadonlyMap<string, { class: ConflictResult<Meaning['class']>; domain: ConflictResult<string> }>
}

interface Candidate {
  readonly subject: string
  readonly meaning: Meaning
  readonly claim: Claim
}

/** The choice with the most holders wins. A tie goes to the choice offered first, then to the one that sorts first. */
function resolveConflict<Choice>(
  candidates: readonly Candidate[],
  choiceOf: (meaning: Meaning) => Choice,
  otherwise: Choice,
): ConflictResult<Choice> {
  const ranked = [...new Set(candidates.map(({ meaning }) => choiceOf(meaning)))]
    .map((choice) => {
      const { holders, sinceMs } = Claim.merge(
        candidates.filter(({ meaning }) => choiceOf(meaning) === choice).map(({ claim }) => claim),
      )
      return { choice, tally: holders, holders: holders.read().value, sinceMs }
    })
    .sort((a, b) => b.holders - a.holders || a.sinceMs - b.sinceMs || (String(a.choice) < String(b.choice) ? -1 : 1))
  return {
    winner: ranked.length > 0 ? ranked[0].choice : otherwise,
    losers: Math.round(ranked.slice(1).reduce((sum, { holders }) => sum + holders, 0)),
    losing: ranked.slice(1).map(({ tally }) => tally),
  }
}

export function resolveMeanings(synopsis: Synopsis): Meanings {
  const bySubject = new Map<string, Candidate[]>()
  for (const [name, claim] of synopsis.parts) {
    if (!(claim instanceof Claim)) continue
    const { subject, meaning } = parseName(name)
    bySubject.set(subject, [...(bySubject.get(subject) ?? []), { subject, meaning, claim }])
  }
  const key = resolveConflict(bySubject.get(RELATION) ?? [], (meaning) => meaning.key, '')
  const columns = new Map<string, { class: ConflictResult<Meaning['class']>; domain: ConflictResult<string> }>()
  for (const [subject, all] of bySubject) {
    const candidates = all.filter(({ meaning }) => meaning.key === key.winner)
    if (subject === RELATION || candidates.length === 0) continue
    const typeClass = resolveConflict(candidates, (meaning) => meaning.class, undefined)
    const ofClass = candidates.filter(({ meaning }) => meaning.class === typeClass.winner)
    columns.set(subject, { class: typeClass, domain: resolveConflict(ofClass, (meaning) => meaning.domain ?? '', '') })
  }
  return { key, columns }
}
