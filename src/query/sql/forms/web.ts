/** JSON paths, the parts of a URL, and network ranges. */

import { stepsOf } from '../../functions/json-path.ts'
import { bitsOfIpv6, numberOfIpv4 } from '../../functions/web.ts'
import { type Expression, literal, onlyIf } from '../../logical/expression.ts'
import { type Binder, byName, type Operands } from '../operands.ts'
import { fold, typed } from '../types.ts'

const SCHEME = '[a-zA-Z][a-zA-Z0-9+.-]*'
const BEFORE_HOST = `^(?:${SCHEME}:)?//(?:[^/?#]*@)?`
const HOST = String.raw`\[[^\]]*\]|[^/?#:]*`

function extracting(form: 'text' | 'json'): Binder {
  return (operands) => {
    const text = operands.count(2).at(0, 'text')
    const isIndex = operands.at(1).class === 'number'
    const given = isIndex ? `$[${operands.constant(1, 'number', 'a path')}]` : operands.text(1, 'a path')
    const path = given.startsWith('$') ? given : `$."${given}"`
    if (stepsOf(path) === undefined)
      throw operands.misused(`takes a key, a position, or a path such as '$.user.roles[0]'`)
    // The text is parsed only once for a chain of steps.
    if (text.op === 'json-extract' && text.constants[1] === 'json')
      return fold('json-extract', text.args, [operands.short(text.constants[0] + path.slice(1), 'a path'), form])
    return fold('json-extract', [text], [path, form])
  }
}

/** The first group of a pattern, or an empty text. */
const partOf = (url: Expression, pattern: string): Expression => fold('regexp-extract', [url], [pattern, '1'])
const urlPart =
  (pattern: string): Binder =>
  (operands) =>
    partOf(operands.count(1).at(0, 'text'), pattern)

function bindParameter(operands: Operands): Expression {
  const name = operands
    .count(2)
    .text(1, 'a name')
    .replace(/[^\w\u0080-\uffff]/g, '\\$&')
  const [url, pattern] = [operands.at(0, 'text'), `^[^?#]*\\?(?:[^#]*?&)??${name}(?:=([^&#]*)|[&#]|$)`]
  const value = fold('url-decode', [fold('replace', [partOf(url, pattern)], ['+', ' '])])
  return onlyIf(fold('regexp-matches', [url], [operands.short(pattern, 'a name')]), value)
}

/** An address of the other family is in no network, and text that is no address gives NULL. */
function inNetwork(operands: Operands, address: Expression, network: Expression): Expression {
  const number = fold('ipv4', [address])
  const otherwise = (isOfOtherFamily: Expression, test: Expression): Expression =>
    fold('coalesce', [test, onlyIf(isOfOtherFamily, literal(0, 'boolean'))])
  if (network.op !== 'literal' || network.value === null) {
    const [start, bits] = [1, 2].map((part) => fold('split-part', [network, literal(part)], ['/']))
    const free = fold('-', [literal(32), fold('coalesce', [fold('text-to-integer', [bits]), literal(32)])])
    const size = fold('power', [literal(2), free])
    const first = fold('*', [fold('floor', [fold('/', [fold('ipv4', [start]), size])]), size])
    // Two comparisons let DuckDB join by a range.
    return fold('and', [fold('>=', [number, first]), fold('<', [number, fold('+', [first, size])])])
  }
  const [, start = '', given] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(String(network.value)) ?? []
  const [v4, v6] = [start.includes(':') ? null : numberOfIpv4(start), bitsOfIpv6(start)]
  const bits = Number(given ?? (v4 === null ? 128 : 32))
  if (v4 !== null && bits <= 32) {
    const size = 2 ** (32 - bits)
    const test = fold('=', [fold('floor', [fold('/', [number, literal(size)])]), literal(Math.floor(v4 / size))])
    return otherwise(fold('like', [address], ['%:%', '']), test)
  }
  if (v6 === null || bits > 128) throw operands.misused(`takes a network such as '10.0.0.0/8' or '2001:db8::/32'`)
  return otherwise(fold('>=', [number, literal(0)]), fold('in-ipv6-network', [address], [v6.slice(0, bits)]))
}

export const WEB_FORMS = byName({
  '->> json_extract_string json_extract_path_text': extracting('text'),
  '-> json_extract json_extract_path': extracting('json'),
  url_extract_protocol: urlPart(`^(${SCHEME}):`),
  url_extract_host: urlPart(`${BEFORE_HOST}(${HOST})`),
  url_extract_port: (operands) =>
    typed(fold('text-to-integer', [urlPart(`${BEFORE_HOST}(?:${HOST}):(\\d+)`)(operands)]), 'integer'),
  url_extract_path: urlPart(`^(?:${SCHEME}:)?(?://[^/?#]*)?([^?#]*)`),
  url_extract_query: urlPart(String.raw`^[^?#]*\?([^#]*)`),
  url_extract_fragment: urlPart('#(.*)'),
  url_extract_parameter: bindParameter,
  '<<= <<': (operands) => inNetwork(operands, operands.at(0, 'text'), operands.at(1, 'text')),
  '>>= >>': (operands) => inNetwork(operands, operands.at(1, 'text'), operands.at(0, 'text')),
})
