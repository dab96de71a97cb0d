export type DecimalMark = '.' | ','

/** A text's value under each decimal mark, spelled as DuckDB reads it. At least one mark has a value. */
export interface ParsedNumber extends Record<DecimalMark, string | undefined> {
  /** The number's currency or percent sign, or the empty string. */
  unit: string
}

export const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/

const SIGNED = /^([-+]?)(?: (?=\p{Sc}))?(\p{Sc}?) ?([-+]?)([\d.,][\d.,' ]*?(?:e[-+]?\d+)?) ?([\p{Sc}%]?)(-?)$/iu
const MAX_NUMBER_CHARS = 400

function digitsPattern(mark: string, group: string): RegExp {
  const thousands = String.raw`[1-9]\d{0,2}(?:${group}\d{3})+|[1-9]\d{0,2}(?:[ ']\d{3})+`
  const lakhs = String.raw`[1-9]\d?(?:,\d\d)+,\d{3}`
  const whole = group === ',' ? `${thousands}|${lakhs}` : thousands
  return new RegExp(String.raw`^(\d*|${whole})(?:${mark}(\d*))?(e[-+]?\d+)?$`, 'i')
}

const DIGITS: Record<DecimalMark, RegExp> = { '.': digitsPattern('\\.', ','), ',': digitsPattern(',', '\\.') }

function plainDigits(digits: string, mark: DecimalMark, sign: string): string | undefined {
  const match = DIGITS[mark].exec(digits)
  if (match === null) return undefined
  const [, whole = '', fraction, exponent = ''] = match
  if (whole === '' && !fraction) return undefined
  return `${sign}${whole.replace(/\D/g, '') || '0'}${fraction === undefined ? '' : `.${fraction || '0'}`}${exponent}`
}

function inAscii(text: string): string {
  return text
    .replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'))
    .replace(/[\u2212\u2013]/g, '-')
    .replace(/[\u00a0\u2009\u202f]/g, ' ')
    .replaceAll('’', "'")
}

/** Parses a number as people write it: 1,234.5, 1.234,5, 1 234, (12), 12-, $12, 12%. */
export function parseNumber(text: string): ParsedNumber | undefined {
  if (PLAIN_INTEGER.test(text)) return { '.': text, ',': text, unit: '' }
  if (/^-?(?:0\.\d+|\d+\.(?:\d\d?|\d{4,}))$/.test(text)) return { '.': text, ',': undefined, unit: '' }
  // Words and ISO dates are the commonest texts that are no numbers.
  if (text.length > MAX_NUMBER_CHARS || /^(?:[a-z]|\d{4}-\d)/i.test(text)) return undefined

  const ascii = /[^ -~]/.test(text) ? inAscii(text) : text
  const bracketed = ascii.startsWith('(') && ascii.endsWith(')')
  const match = SIGNED.exec(bracketed ? ascii.slice(1, -1) : ascii)
  if (match === null) return undefined
  const [, outer, before = '', inner, digits = '', after = '', trailing] = match
  const sign = `${bracketed ? '-' : ''}${outer}${inner}${trailing}`
  if (sign.length > 1 || (before && after)) return undefined

  const minus = sign === '-' ? '-' : ''
  const parsed = { '.': plainDigits(digits, '.', minus), ',': plainDigits(digits, ',', minus), unit: before + after }
  return (parsed['.'] ?? parsed[',']) === undefined ? undefined : parsed
}

export function isWhole(plain: string): boolean {
  return !/[.e]/i.test(plain)
}

/** Returns the narrowest SQL type that holds a whole number exactly, or undefined beyond 128 bits. */
export function integerWidth(plain: string): 'BIGINT' | 'HUGEINT' | undefined {
  if (plain.length < 19) return 'BIGINT'
  if (plain.length > MAX_NUMBER_CHARS) return undefined
  const value = BigInt(plain)
  if (BigInt.asIntN(64, value) === value) return 'BIGINT'
  return BigInt.asIntN(128, value) === value ? 'HUGEINT' : undefined
}

/** Whether a number has digits that no double has. A double printed with up to 17 digits loses nothing. */
export function losesDigits(plain: string): boolean {
  if (plain.length <= 15 && !/e/i.test(plain)) return false
  const digits = plain.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '')
  const value = Math.abs(Number(plain))
  if (digits.length <= 15 || digits.length > 100) return digits.length > 100 || (value === 0 && digits !== '')
  const printed = [value.toExponential(), value.toExponential(digits.length - 1)]
  return !printed.some((text) => text.replace(/e.*|\D/g, '') === digits)
}
