/** What the texts of logs hold: JSON, escaped URLs and network addresses. */

import { extractJson, type JsonStep, stepsOf } from './json-path.ts'
import { byRow, integer, type OperatorDefinition, SLOW_ROW_NS, texts } from './operator.ts'
import { integerTerm, textTerm, when } from './terms.ts'

const OCTET = String.raw`(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)`
/** An IPv4 address, also as a socket for both protocols writes it. */
const IPV4 = String.raw`^(?:::[fF]{4}:)?${OCTET}\.${OCTET}\.${OCTET}\.${OCTET}$`
const IPV4_PATTERN = new RegExp(IPV4)
const PARSING_NS = 30

export function numberOfIpv4(text: string): number | null {
  const octets = IPV4_PATTERN.exec(text)?.slice(1)
  return octets ? octets.reduce((number, octet) => 256 * number + Number(octet), 0) : null
}

/** The 128 bits of an IPv6 address, as a text of 0 and 1. */
export function bitsOfIpv6(given: string): string | null {
  const text = given.replace(/%\w+$/, '').replace(/(?<=:)[\d.]{7,15}$/, (end) => {
    const number = numberOfIpv4(end)
    return number === null ? end : `${(number >>> 16).toString(16)}:${(number & 0xffff).toString(16)}`
  })
  const [before, after, extra] = text.split('::').map((half) => (half === '' ? [] : half.split(':')))
  const missing = 8 - before.length - (after?.length ?? 0)
  const groups = [...before, ...(after && missing > 0 ? [...new Array(missing).fill('0'), ...after] : [])]
  if (
    extra ||
    (after && missing <= 0) ||
    groups.length !== 8 ||
    !groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group))
  )
    return null
  return groups.map((group) => Number.parseInt(group, 16).toString(2).padStart(16, '0')).join('')
}

/** An escape that is not one stays as it is. Bytes that are no UTF-8 give NULL. */
function decodeUrl(text: string): string | null {
  try {
    return text.replace(/(?:%[0-9a-f]{2})+/gi, decodeURIComponent)
  } catch {
    return null
  }
}

const pathOf = (steps: readonly JsonStep[]): string =>
  `$${steps.map((step) => (typeof step === 'string' ? `."${step}"` : `[${step}]`)).join('')}`

export const WEB = {
  /** The constants are a path, and 'text' or 'json' for the form of the result. */
  'json-extract': {
    code: 69,
    takes: ['text'],
    accepts: texts(2, (path, form) => stepsOf(path) !== undefined && /^(?:text|json)$/.test(form)),
    sql([text], [path, form], bound) {
      const name = form === 'text' ? 'json_extract_string' : 'json_extract'
      return textTerm(`TRY(${name}(${text.sql}, ${bound.text(pathOf(stepsOf(String(path)) ?? []))}))::VARCHAR`)
    },
    evaluate: byRow((path: string, form: string) => {
      const steps = stepsOf(path) ?? []
      return (text: string) => extractJson(text, steps, form === 'text')
    }),
    // The result can be longer than the text, since a number such as 1e20 is written out in full.
    growth: (_, longest) => 6 * longest,
    rowNs: SLOW_ROW_NS,
    byteNs: () => PARSING_NS,
  },
  'url-decode': {
    code: 70,
    names: 'url_decode',
    takes: ['text'],
    sql: ([text]) => textTerm(`TRY(url_decode(${text.sql}))`),
    evaluate: byRow(() => decodeUrl),
    rowNs: SLOW_ROW_NS,
  },
  /** An IPv4 address as a number. Any other text gives NULL. */
  ipv4: {
    code: 71,
    names: 'ipv4_to_number',
    takes: ['text'],
    gives: 'number',
    type: integer,
    sql([text], _, bound) {
      const octets = [1, 2, 3, 4].map((place) => `split_part(${text.sql}, '.', ${place})`)
      const numbers = [`split_part(${octets[0]}, ':', -1)`, ...octets.slice(1)].map(
        (octet, i) => `TRY_CAST(${octet} AS BIGINT) * ${256 ** (3 - i)}`,
      )
      return {
        ...integerTerm(when(`regexp_matches(${text.sql}, ${bound.text(IPV4)})`, numbers.join(' + ')), 2 ** 32),
        least: 0,
      }
    },
    evaluate: byRow(() => numberOfIpv4),
    rowNs: SLOW_ROW_NS,
  },
  /** Whether an IPv6 address begins with the bits of the constant. Any other text gives NULL. */
  'in-ipv6-network': {
    code: 72,
    takes: ['text'],
    gives: 'boolean',
    accepts: texts(1, (bits) => /^[01]{0,128}$/.test(bits)),
    evaluate: byRow((bits: string) => (text: string) => {
      const address = bitsOfIpv6(text)
      return address === null ? null : Number(address.startsWith(bits))
    }),
    rowNs: 10 * SLOW_ROW_NS,
  },
} satisfies Record<string, OperatorDefinition>
