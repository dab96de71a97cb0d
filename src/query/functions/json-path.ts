/** Finds a value within a JSON text, and writes it as DuckDB does. `JSON.parse` would round numbers and reorder keys. */

/** A key of an object, or a position in a list. */
export type JsonStep = string | number

const TOKEN = /"(?:[^"\\]|\\.)*"|[^\s"[\]{},:]+|\S/g
const STEP = /\.(?:"([^"\\]*)"|([^.["*]+))|\[(\d{1,9})\]/gy

/** The steps of a path such as `$.user.roles[0]`, or undefined if it is none. */
export function stepsOf(path: string): JsonStep[] | undefined {
  const matches = [...path.slice(1).matchAll(STEP)]
  if (`$${matches.map(([step]) => step).join('')}` !== path) return undefined
  return matches.map(([, quoted, plain, index]) => quoted ?? plain ?? Number(index))
}

/** The position after the value that starts at `start`. */
function endOf(tokens: readonly string[], start: number): number {
  for (let [at, depth] = [start, 0]; ; ) {
    const token = tokens[at++]
    depth += Number(token === '{' || token === '[') - Number(token === '}' || token === ']')
    if (depth === 0) return at
  }
}

function startOfMember(tokens: readonly string[], start: number, step: JsonStep): number | undefined {
  const isKey = typeof step === 'string'
  if (tokens[start] !== (isKey ? '{' : '[') || endOf(tokens, start) === start + 2) return undefined
  for (let [at, index] = [start + 1, 0]; ; index++) {
    const value = isKey ? at + 2 : at
    if (isKey ? JSON.parse(tokens[at]) === step : index === step) return value
    at = endOf(tokens, value)
    if (tokens[at++] !== ',') return undefined
  }
}

function written(token: string): string {
  if (token.startsWith('"')) return JSON.stringify(JSON.parse(token))
  if (!/^-?\d+[.eE]/.test(token) || !Number.isFinite(Number(token))) return token
  const number = (Object.is(Number(token), -0) ? '-0' : String(Number(token))).replace('e+', 'e')
  return /[.e]/.test(number) ? number : `${number}.0`
}

/** With `asText`, a string loses its quotes and JSON's null is NULL. Text that is no JSON gives NULL. */
export function extractJson(text: string, steps: readonly JsonStep[], asText: boolean): string | null {
  try {
    JSON.parse(text)
  } catch {
    return null
  }
  const tokens = text.match(TOKEN) ?? []
  let start: number | undefined = 0
  for (const step of steps) start = start === undefined ? undefined : startOfMember(tokens, start, step)
  if (start === undefined) return null
  if (asText && /^(?:"|null$)/.test(tokens[start])) return JSON.parse(tokens[start])
  return tokens.slice(start, endOf(tokens, start)).map(written).join('')
}
