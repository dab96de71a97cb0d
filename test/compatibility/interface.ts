/** Lists the public interface of a built package, by using it from outside as a program would. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { csvOf, eventually, fileOf, json, peerstat, scratch, startNodes } from '../support/processes.ts'
import { exportsOf } from './exports.ts'

const ROWS = Array.from({ length: 20 }, (_, id) => ({ id, v: id % 4, word: `w${id % 2}` }))
const SQL = 'SELECT word, COUNT(*) FROM r GROUP BY 1'
const JOIN = 'SELECT * FROM r a JOIN r b ON a.v = b.v'
const SCENARIO = `
nodes: 4
warmup: 10s
duration: 5s
relations: { r: { rows: 100, columns: { v: { zipf: 1, domain: [0, 10] } } } }
queries:
  - { at: 1s, sql: "SELECT COUNT(*) FROM r", estimator: likelihood }
  - { at: 2s, histogram: { relation: r, column: v, type: compressed, buckets: 5 } }
sweep: { relations.r.bitmaps: [512] }
expect: [{ metric: queries.0.answered, atLeast: 0, atMost: 1 }]
`

/** Maps the name of each part of the interface to its sorted entries. `abridged` is explained at `exportsOf`. */
export async function interfaceOf(root, { abridged = false } = {}) {
  const { bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const options = { bin: join(root, bin.peerstat) }
  const parts = await Promise.all([
    exportsOf(root, { abridged }),
    commandsOf(options),
    standaloneAnswersOf(options),
    nodeAnswersOf(options),
  ])
  const entries = parts.flatMap(Object.entries)
  return Object.fromEntries(entries.map(([name, lines]) => [name, [...new Set(lines)].sort()]))
}

/** Each command's arguments by position, and its flags with their choices, as `--help` gives them. */
async function commandsOf(options) {
  const helpOf = async (...command) => (await peerstat([...command, '--help'], options)).stdout
  const names = [...(await helpOf()).matchAll(/^ {2}(?!help )([a-z][\w-]*) /gm)].map(([, name]) => name)
  const lists = names.map(async (name) => {
    const help = (await helpOf(name)).replace(/\n {4,}/g, ' ')
    const operands = help.split('\n')[0].match(/<.+?>|\[(?!options).+?\]/g) ?? []
    const flags = [...help.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)( [<[])?(.*)/gm)].flatMap(
      ([, short, long, value, text]) => [
        ...(short ? [short] : []),
        value ? `${long} VALUE` : long,
        ...JSON.parse(`[${/choices: ((?:"[^"]*"(?:, )?)+)/.exec(text)?.[1].replace(/, $/, '') ?? ''}]`).map(
          (choice) => `${long} ${choice}`,
        ),
      ],
    )
    const positions = operands.flatMap((operand, i) => [
      `argument ${i + 1}`,
      ...(operand.startsWith('[') ? [`argument ${i + 1} is optional`] : []),
      ...(operand.includes('...') ? [`argument ${i + 1} repeats`] : []),
    ])
    return [`peerstat ${name}`, [...positions, ...flags]]
  })
  return Object.fromEntries(await Promise.all(lists))
}

/** The JSON of the commands that need no running node. */
async function standaloneAnswersOf(options) {
  const fields = async (...args) => fieldsOf(await json(args, options))
  return {
    'peerstat demo --json': await fields('demo', csvOf(ROWS), '--nodes', '1'),
    'peerstat simulate --json': await fields('simulate'),
    'peerstat simulate SCENARIO --json': await fields('simulate', fileOf('small.yaml', SCENARIO), '--threads', '1'),
  }
}

/** The JSON of the other commands, the routes and the metrics. A second node fills the lists of peers and parents. */
async function nodeAnswersOf(options) {
  const [node, other] = await startNodes(2, [], options)
  const token = readFileSync(join(node.dir, 'api.token'), 'utf8').trim()
  const send = (method, path, body, headers) =>
    fetch(node.api + path, {
      method,
      body: JSON.stringify(body),
      headers: { authorization: `Bearer ${token}`, ...headers },
    })
  const parts = {}
  const { dir, child, run, log, kill, ...ready } = node
  parts['peerstat start --json'] = fieldsOf(ready)
  const command = async (name, ...args) => {
    parts[`peerstat ${name} --json`] = fieldsOf(await run(name.split(' ')[0], ...args))
  }
  const answers = {}
  const route = async (method, path, body) => {
    const response = await send(method, path.replace('{relation}', 'r'), body)
    const kind = response.ok ? 'answer' : `error ${response.status}`
    answers[`${method} ${path}`] ??= []
    answers[`${method} ${path}`].push(...fieldsOf(await response.json(), kind))
  }

  await command('load', 'r', csvOf(ROWS), '--key', 'id', '--domain', 'v=0:4:4')
  await other.run('load', 'r', csvOf(ROWS), '--key', 'id', '--domain', 'v=0:4:4')
  const load = { files: [{ path: csvOf(ROWS) }], replace: true }
  await route('POST', '/v1/fragments/{relation}', load)
  const streamed = await send('POST', '/v1/fragments/r', load, { accept: 'application/x-ndjson' })
  const lastLine = (await streamed.text()).trim().split('\n').at(-1)
  answers['POST /v1/fragments/{relation}'].push(...fieldsOf(JSON.parse(lastLine), 'last line'))
  await eventually(async () => {
    const answer = await (await send('POST', '/v1/query', { sql: SQL, mode: 'live' })).json()
    expect(answer.nodes).toBe(2)
  })
  await Promise.all([
    command('status'),
    command('invite'),
    command('ui', '--no-open'),
    command('describe'),
    command('describe RELATION', 'r'),
    command('query', SQL),
    command('histogram', 'r', 'v'),
    command('explain', JOIN),
    command('export', 'r', join(scratch(), 'r.csv')),
  ])
  for (const path of ['/health', '/v1/status', '/v1/invite', '/v1/relations', '/v1/relations/{relation}'])
    await route('GET', path)
  await route('POST', '/v1/query', { sql: SQL })
  await route('POST', '/v1/query', {})
  await route('POST', '/v1/histogram', { relation: 'r', column: 'v' })
  await route('POST', '/v1/explain', { sql: JOIN })
  await route('POST', '/v1/fragments/{relation}/export', { path: join(scratch(), 'r.csv'), format: 'csv' })
  parts.metrics = metricsOf(await (await send('GET', '/metrics')).text())
  const description = await (await send('GET', '/v1/openapi.json')).json()
  answers['GET /v1/openapi.json'] = Object.keys(description).map((field) => `answer.${field}`)
  await route('DELETE', '/v1/fragments/{relation}')
  await route('DELETE', '/v1/fragments/{relation}')
  await route('POST', '/v1/stop')
  parts['peerstat drop --json'] = fieldsOf(await other.run('drop', 'r'))
  parts['peerstat stop --json'] = fieldsOf(await other.run('stop'))

  const routes = routesOf(description)
  for (const [name, fields] of Object.entries(answers)) routes[name] = [...(routes[name] ?? []), ...fields]
  const byName = (part) => Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))
  return Object.fromEntries([...byName(parts), ...byName(routes)])
}

/** Lines such as `rows[][].low: number`. Lists of plain values may be empty by chance, so their items are left out. */
function fieldsOf(value, path = '') {
  if (value === null) return [path]
  if (Array.isArray(value))
    return [`${path}[]`, ...value.flatMap((item) => (item instanceof Object ? fieldsOf(item, `${path}[]`) : []))]
  if (typeof value !== 'object') return [`${path}: ${typeof value}`]
  return Object.entries(value).flatMap(([field, inner]) => {
    const innerPath = path ? `${path}.${field}` : field
    // The keys of a simulation's `requests` are the kinds of message that happened to be sent.
    return fieldsOf(inner, path.endsWith('requests') ? `${path}.*` : innerPath)
  })
}

/**
 * The fields of each route's body and answer, as the OpenAPI description declares them. A described answer has its own
 * prefix, or the description would stand in for a field that the real answer has lost.
 */
function routesOf({ paths }) {
  const declared = (message, name) => schemaFieldsOf(message?.content['application/json']?.schema, name)
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { requestBody, responses }]) => [
      `${method.toUpperCase()} ${path}`,
      ['is described', ...declared(requestBody, 'body'), ...declared(responses[200], 'described answer')],
    ]),
  )
  return Object.fromEntries(routes)
}

function schemaFieldsOf(schema, path) {
  if (!schema) return []
  const { anyOf, properties = {}, required = [], additionalProperties, items, type } = schema
  if (anyOf) return anyOf.flatMap((choice) => schemaFieldsOf(choice, path))
  if (schema.enum) return schema.enum.map((choice) => `${path} = ${choice}`)
  if (type === 'array') return schemaFieldsOf(items, `${path}[]`)
  if (type !== 'object') return [type].flat().map((name) => `${path}: ${name}`)
  return [
    ...Object.entries(properties).flatMap(([field, inner]) => [
      ...schemaFieldsOf(inner, `${path}.${field}`),
      ...(path.startsWith('body') && !required.includes(field) ? [`${path}.${field} is optional`] : []),
    ]),
    ...schemaFieldsOf(additionalProperties, `${path}.*`),
  ]
}

/** Each metric with its type, and with each of its labels. */
function metricsOf(text) {
  const types = [...text.matchAll(/^# TYPE (\S+) (\S+)/gm)].map(([, name, type]) => `${name}: ${type}`)
  const labels = [...text.matchAll(/^(\w+)\{(.*)\} /gm)].flatMap(([, name, pairs]) =>
    [...pairs.matchAll(/(\w+)="[^"]*"/g)].map(([, label]) => `${name}{${label}}`),
  )
  return [...types, ...labels]
}
