import { createInterface } from 'node:readline'
import type { RelationSummary } from '../engine/engine.ts'
import { messageOf } from '../errors.ts'
import type { Folder } from '../node/folder.ts'
import { call } from './client.ts'
import { describe } from './commands/describe.ts'
import { explain } from './commands/explain.ts'
import { note } from './output/terminal.ts'
import { statementsIn } from './statements.ts'

const HISTORY_LINES = 500
const HELP =
  'Type a SELECT, or EXPLAIN and a SELECT. \\d lists relations, \\d NAME describes one, \\q leaves. Tab completes names.'

/** Reads statements from a terminal, one on each line and with history, or from a pipe, separated by semicolons. */
export async function prompt(folder: Folder, json: boolean, query: (sql: string) => Promise<void>): Promise<void> {
  const run = (statement: string): Promise<void> => {
    const [, command, rest] = /^(\\d|describe|explain)\b\s*([\s\S]*)$/i.exec(statement) ?? []
    if (command === undefined) return query(statement)
    return command.toLowerCase() === 'explain' ? explain(folder, rest, {}, json) : describe(folder, rest, json)
  }
  if (!process.stdin.isTTY) {
    let script = ''
    for await (const chunk of process.stdin.setEncoding('utf8')) script += chunk
    for (const statement of statementsIn(script)) await run(statement)
    return
  }

  const { relations } = await call<{ relations: RelationSummary[] }>(folder, 'GET', '/v1/relations')
  const names = [
    ...new Set(relations.flatMap(({ name, columns }) => [name, ...columns.map((column) => column.name)])),
  ].filter((name) => /^[\p{L}\p{N}_]+$/u.test(name))
  let history = String((await folder.read('history')) ?? '')
    .split('\n')
    .filter(Boolean)
  const lines = createInterface({
    input: process.stdin,
    output: process.stderr,
    prompt: 'peerstat> ',
    history,
    historySize: HISTORY_LINES,
    removeHistoryDuplicates: true,
    completer(line: string): [string[], string] {
      const word = /[\p{L}\p{N}_]*$/u.exec(line)?.[0] ?? ''
      return [names.filter((name) => name.startsWith(word)), word]
    },
  })
  let open = true
  lines.on('history', (all) => (history = all)).on('close', () => (open = false))
  note(HELP)
  lines.prompt()
  for await (const line of lines) {
    const statement = line.trim().replace(/;$/, '')
    if (/^(\\q|exit|quit)$/i.test(statement)) break
    await folder.write('history', history.join('\n'))
    if (/^(\\[?h]|help)$/i.test(statement)) note(HELP)
    else if (statement !== '') await run(statement).catch((error) => note(messageOf(error)))
    if (open) lines.prompt()
  }
  lines.close()
}
