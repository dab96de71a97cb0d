/**
 * Which statements count. A cut is a revocation, or a change to a role below admin. It voids whatever rests on the rights
 * that it takes away, unless its author knew of that. So it beats every statement that is concurrent with it, and no date
 * decides anything. A statement also falls with any that it rests on, and so may a cut.
 */

import { isAtLeast, type MemberRole } from './roles.ts'
import type { Statement } from './statement.ts'

/** A statement with those that it rests on. */
export interface Linked {
  readonly statement: Statement
  readonly basis?: Linked
  readonly invite?: Linked
  /** For a cut: the hashes of what it leaves alone. */
  readonly spared?: ReadonlySet<string>
}

export const isCut = ({ kind, role }: Statement): boolean => kind === 'revoke' || (kind === 'role' && role !== 'admin')
export const neededFor = ({ kind }: Pick<Statement, 'kind'>): MemberRole => (kind === 'admit' ? 'member' : 'admin')

/** A statement and all that it rests on, each after those that it rests on itself. */
export function chainOf(last: Linked): Linked[] {
  const [chain, open] = [new Set<Linked>(), [last]]
  for (let next = open.at(-1); next; next = open.at(-1)) {
    const missing = [next.basis, next.invite].find((one) => one && !chain.has(one))
    if (missing) open.push(missing)
    else chain.add(open.pop() as Linked)
  }
  return [...chain]
}

/** Whether a statement uses a right that a cut takes away, whatever the cut spares. */
export function restsOn(cut: Pick<Statement, 'kind' | 'node' | 'role' | 'round' | 'closes'>, linked: Linked): boolean {
  const { statement, basis, invite } = linked
  const isLowered = !isAtLeast(cut.role, neededFor(statement)) && (basis?.statement.round ?? 0) <= cut.round
  if (basis && statement.author === cut.node && (cut.kind === 'revoke' || isLowered)) return true
  return invite !== undefined && (cut.closes.includes(statement.invite) || restsOn(cut, invite))
}

const voids = (cut: Linked, linked: Linked): boolean =>
  !cut.spared?.has(linked.statement.hash) && restsOn(cut.statement, linked)

/** Some cuts, by the nodes and the invites that they are about. */
export class Cuts {
  readonly all: readonly Linked[]
  private readonly bySubject = new Map<string, Linked[]>()

  constructor(all: Iterable<Linked>) {
    this.all = [...new Set(all)]
    for (const cut of this.all)
      for (const subject of [cut.statement.node, ...cut.statement.closes])
        this.bySubject.set(subject, [...(this.bySubject.get(subject) ?? []), cut])
  }

  /** `valid` has the statements that count among those before this one. */
  allow(linked: Linked, valid: ReadonlySet<Linked>): boolean {
    const { statement, basis, invite } = linked
    const subjects = [statement.author, statement.invite, invite?.statement.author ?? '']
    const isVoid = subjects.some((subject) => this.bySubject.get(subject)?.some((cut) => voids(cut, linked)))
    return !isVoid && [basis, invite].every((one) => one === undefined || valid.has(one))
  }

  /** `statements` come after those that they rest on. */
  validAmong(statements: Iterable<Linked>): Set<Linked> {
    const valid = new Set<Linked>()
    for (const linked of statements) if (this.allow(linked, valid)) valid.add(linked)
    return valid
  }
}

/** The cuts that void themselves by way of others, as do those of two admins who revoke each other. */
function inCircles(cuts: readonly Linked[]): Linked[] {
  const chains = cuts.map(chainOf)
  const voided = new Map(
    cuts.map((cut) => [cut, cuts.filter((_, i) => chains[i].some((linked) => voids(cut, linked)))]),
  )
  return cuts.filter((cut) => {
    const reached = new Set(voided.get(cut))
    for (const next of reached) for (const further of voided.get(next) ?? []) reached.add(further)
    return reached.has(cut)
  })
}

/**
 * The cuts that hold. It alternates between those that surely hold and those that may (Van Gelder, 1989). What that leaves
 * open hangs on a circle, and all cuts of a circle hold, since otherwise a revoked admin could undo its revocation.
 */
export function cutsInForce(statements: readonly Linked[]): Cuts {
  for (let forced: Linked[] = []; ; ) {
    const beside = (cuts: Cuts): Cuts =>
      new Cuts([...forced, ...[...cuts.validAmong(statements)].filter(({ statement }) => isCut(statement))])
    let [sure, possible] = [new Cuts(forced), beside(new Cuts(forced))]
    for (let next = beside(possible); next.all.length > sure.all.length; next = beside(possible))
      [sure, possible] = [next, beside(next)]
    const known = new Set(sure.all)
    const circling = inCircles(possible.all.filter((cut) => !known.has(cut)))
    if (circling.length === 0) return sure
    forced = [...forced, ...circling]
  }
}
