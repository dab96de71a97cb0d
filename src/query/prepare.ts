/**
 * The query layer turns a question into requests for synopses, and the fetched synopses into an answer.
 *
 *   answers.ts, task.ts     The questions and answers as JSON, and the task that leads from one to the other
 *   sql/                    Parses SQL, and binds it to the relations' columns
 *   logical/                What that gives: a tree of typed operators and expressions
 *   functions/, aggregates/ Each function and each aggregate
 *   planner/                The rules that rewrite the tree
 *   select.ts               Chooses between the next two
 *   execute/                Runs an aggregation of one relation, from the catalog or by live queries
 *   stages/                 Runs any other tree, with the asker's DuckDB
 *   plan/, holder/          The encoded plan of a live query, and how each holder runs it
 *   catalog.ts              Reads the statistics that holders have already published
 *   values.ts               Exact decimals, and doubts about columns that were rounded or read in different ways
 *   lanes.ts                The queues of live queries, by their cost
 *   histogram/, explain/,
 *   describe.ts             The other kinds of question
 *   snapshot/               A small file of statistics, and estimates from it
 *   condition.ts            The conditions of a delete and of expiry
 *   listings.ts             SHOW TABLES and DESCRIBE, as SQL
 *   names.ts                Looks up relations and columns, and suggests a name for a misspelling
 *
 * `prepare` parses a question, and returns a function that starts its `QueryTask`. The task binds the question and
 * reads the catalog. If the catalog cannot answer, or a live query would be clearly more accurate, the task sends a
 * plan to the holders. Each holder runs the plan on its rows (`runPlan`), and the task reads the merge of their
 * partial answers.
 *
 * A task does no I/O: it yields requests, and the engine resumes it with the results. Plans cross the network, never SQL.
 * A holder checks the types and the size of every plan. SQL means what it means in DuckDB,
 * and unsupported SQL is refused rather than ignored.
 */

import { PeerstatError } from '../errors.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import {
  type Answer,
  type Answers,
  ESTIMATORS,
  HISTOGRAM_SUBJECTS,
  HISTOGRAM_TYPES,
  MAX_BUCKETS,
  MAX_BUCKETS_BY,
  MAX_PARAMETERS,
  MAX_PARTITIONS,
  MODES,
  type Plain,
  type QueryAnswer,
  type Question,
} from './answers.ts'
import { answerDescribe } from './describe.ts'
import { answerExplain } from './explain/explain.ts'
import { inOrder } from './explain/ordered.ts'
import { explainRun } from './explain/run.ts'
import { answerHistogram } from './histogram/histogram.ts'
import { listColumns, listRelations, parseListing } from './listings.ts'
import { relationNamed, suggest } from './names.ts'
import { answerSelect, columnsOfSelect, requireWorkspace } from './select.ts'
import { parseCondition, parseStatement } from './sql/parse.ts'
import { answerInStages } from './stages/answer.ts'
import type { Workspace } from './stages/workspace.ts'
import type { QueryTask } from './task.ts'

export type { Answer, Answers, Mode, Question } from './answers.ts'

/** Starts a task that answers the question, given the relations' definitions and the time for NOW(). It may be called any number of times. */
export interface PreparedQuestion<A = Answer> {
  (relations: readonly RelationDefinition[], nowMs: number): QueryTask<A>
  /** The relations that the question names, spelled as in the question. */
  readonly relations: readonly string[]
  /** True if the question reads only columns that it names. A holder that lacks one of them is then worth a warning. */
  readonly namesColumns?: boolean
}

function checkChoice(value: string | undefined, choices: readonly string[], kind: string): void {
  if (value === undefined || choices.includes(value)) return
  throw new PeerstatError(
    'usage',
    `There is no ${kind} ${JSON.stringify(value)}. ${suggest(String(value), choices, 'choices')}`,
  )
}

/** An unknown relation is reported by the task's first step, not by the call that starts the task. */
function questionAbout<A extends Answer>(
  names: readonly string[],
  answer: (definitions: RelationDefinition[], nowMs: number) => QueryTask<A>,
  namesColumns = true,
): PreparedQuestion<A> {
  const start = function* (relations: readonly RelationDefinition[], nowMs: number): QueryTask<A> {
    return yield* answer(
      names.map((name) => relationNamed(relations, name)),
      nowMs,
    )
  }
  return Object.assign(start, { relations: names, namesColumns })
}

/** Gives a query's columns and their types, and no rows. It asks no holder. */
export async function prepareColumns(sql: string, params: readonly Plain[]): Promise<PreparedQuestion<QueryAnswer>> {
  if (parseListing(sql)) return prepare({ kind: 'query', sql })
  const statement = await parseStatement(sql, params)
  return questionAbout(
    statement.relations,
    (definitions, nowMs) => columnsOfSelect(statement, definitions, nowMs),
    false,
  )
}

/**
 * Parses a question, and makes the checks that need no definitions. It is asynchronous only to load the SQL parser. A query
 * of several stages needs a `workspace`.
 */
export async function prepare<R extends Question>(
  request: R,
  workspace?: Workspace,
): Promise<PreparedQuestion<Answers[R['kind']]>>
export async function prepare(request: Question, workspace?: Workspace): Promise<PreparedQuestion> {
  checkChoice(request.estimator, ESTIMATORS, 'estimator')
  checkChoice(request.mode, MODES, 'mode')
  if (request.kind === 'describe')
    return questionAbout([request.relation], ([definition]) => answerDescribe(request, definition), false)
  if (request.kind === 'histogram') {
    const { buckets = 1 } = request
    checkChoice(request.type, HISTOGRAM_TYPES, 'histogram type')
    checkChoice(request.of, HISTOGRAM_SUBJECTS, 'histogram of')
    const most = request.by === undefined ? MAX_BUCKETS : MAX_BUCKETS_BY
    if (!Number.isInteger(buckets) || buckets < 1 || buckets > most) {
      throw new PeerstatError('usage', `${buckets} buckets will not do. Give a whole number from 1 to ${most}.`)
    }
    const where = request.where === undefined ? undefined : await parseCondition(request.where)
    return questionAbout([request.relation], ([definition], nowMs) =>
      answerHistogram(request, where, definition, nowMs),
    )
  }
  const listing = request.kind === 'query' ? parseListing(request.sql) : undefined
  if (listing?.relation) return questionAbout([listing.relation], ([definition]) => listColumns(definition), false)
  if (listing) return Object.assign(listRelations, { relations: [] })
  const { params = [] } = request
  if (!Array.isArray(params) || params.length > MAX_PARAMETERS)
    throw new PeerstatError('usage', `"params" is a list of at most ${MAX_PARAMETERS} values.`)
  const statement = await parseStatement(request.sql, params)
  const names = statement.relations
  if (request.kind === 'explain') {
    const { partitions = 1 } = request
    if (!Number.isInteger(partitions) || partitions < 1 || partitions > MAX_PARTITIONS)
      throw new PeerstatError(
        'usage',
        `${partitions} partitions will not do. Give a whole number from 1 to ${MAX_PARTITIONS}.`,
      )
    return questionAbout(names, function* (definitions, nowMs) {
      const estimate = answerExplain(request, statement, definitions, nowMs)
      const answer = yield* request.run
        ? explainRun(
            estimate,
            answerInStages(statement, definitions, nowMs, { request, workspace: requireWorkspace(workspace) }),
          )
        : estimate
      return request.ordered ? { ...answer, sql: inOrder(request.sql, statement, definitions, answer.order) } : answer
    })
  }
  return questionAbout(names, (definitions, nowMs) => answerSelect(request, statement, definitions, nowMs, workspace))
}
