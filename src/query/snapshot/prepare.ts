import { messageOf, PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { DEFAULT_SNAPSHOT_BYTES, type SnapshotRequest } from '../answers.ts'
import { relationNamed } from '../names.ts'
import type { PreparedQuestion } from '../prepare.ts'
import { type ParsedStatement, parseStatement } from '../sql/parse.ts'
import type { QueryTask } from '../task.ts'
import { MAX_SNAPSHOT_BYTES } from './codec.ts'
import { type Gathered, gather, usesOf } from './gather.ts'

const MAX_WORKLOAD = 5000

function inStatement(position: number, error: unknown): unknown {
  return error instanceof PeerstatError
    ? new PeerstatError(error.code, `Statement ${position + 1} of the workload: ${messageOf(error)}`)
    : error
}

/** With no relations named, a snapshot is of those in the workload, or else of all. */
export async function prepareSnapshot({
  relations = [],
  workload,
  budget = DEFAULT_SNAPSHOT_BYTES,
}: SnapshotRequest): Promise<PreparedQuestion<Gathered>> {
  if (!(budget > 0 && budget <= MAX_SNAPSHOT_BYTES))
    throw new PeerstatError(
      'usage',
      `A snapshot has up to ${formatNumber(MAX_SNAPSHOT_BYTES)} bytes. Correct --budget.`,
    )
  if (workload && (workload.length === 0 || workload.length > MAX_WORKLOAD))
    throw new PeerstatError(
      'usage',
      `A workload has 1 to ${formatNumber(MAX_WORKLOAD)} statements, each ending in a semicolon.`,
    )
  const statements: ParsedStatement[] = []
  for (const [i, sql] of (workload ?? []).entries())
    statements.push(
      await parseStatement(sql.replace(/^\s*explain\s/i, '')).catch((error) => Promise.reject(inStatement(i, error))),
    )
  const used = statements.flatMap((statement) => statement.relations)
  const start = function* (known: readonly RelationDefinition[], nowMs: number): QueryTask<Gathered> {
    const uses = statements.flatMap((statement, i) => {
      try {
        return usesOf(statement, known, nowMs)
      } catch (error) {
        throw inStatement(i, error)
      }
    })
    const named = (relations.length > 0 ? relations : used).map((name) => relationNamed(known, name))
    return yield* gather(named.length > 0 ? [...new Set(named)] : known, workload && uses, nowMs)
  }
  return Object.assign(start, { relations: [...new Set([...relations, ...used])] })
}
