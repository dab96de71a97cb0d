export type Mark = '.' | ','

/** What a text is worth under each decimal mark, spelled as SQL reads it. At least one is set. */
export interface Numeral extends Record<Mark, string | undefined> {
  /** A currency or percent sign, or empty. */
  unit: string
}

export const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/

const SIGNED = /^([-+]?)(\p{Sc}?) ?([-+]?)([\d.,][\d.,' ]*?(?:e[-+]?\d+)?) ?([\p{Sc}%]?)(-?)$/iu
const MAX_NUMERAL_CHARS = 400

function digitsPattern(mark: string, group: string): RegExp {
  const thousands = String.raw`[1-9]\d{0,2}(?:${group}\d{3})+|[1-9]\d{0,2}(?:[ ']\d{3})+`
  const lakhs = String.raw`[1-9]\d?(?:,\d\d)+,\d{3}`
  const whole = group === ',' ? `${thousands}|${lakhs}` : thousands
  return new RegExp(String.raw`^(\d*|${whole})(?:${mark}(\d*))?(e[-+]?\d+)?$`, 'i')
}

const DIGITS: Record<Mark, RegExp> = { '.': digitsPattern('\\.', ','), ',': digitsPattern(',', '\\.') }

function plainDigits(digits: string, mark: Mark, sign: string): string | undefined {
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

/** Reads a number as people write one: 1,234.5, 1.234,5, 1 234, (12), 12-, $12, 12%. */
export function parseNumeral(text: string): Numeral | undefined {
  if (PLAIN_INTEGER.test(text)) return { '.': text, ',': text, unit: '' }
  if (/^-?\d+\.(?:\d\d?|\d{4,})$/.test(text)) return { '.': text, ',': undefined, unit: '' }
  if (text.length > MAX_NUMERAL_CHARS || /^[a-z]/i.test(text)) return undefined

  const ascii = /[^ -~]/.test(text) ? inAscii(text) : text
  const bracketed = ascii.startsWith('(') && ascii.endsWith(')')
  const match = SIGNED.exec(bracketed ? ascii.slice(1, -1) : ascii)
  if (match === null) return undefined
  const [, outer, before = '', inner, digits = '', after = '', trailing] = match
  const sign = `${bracketed ? '-' : ''}${outer}${inner}${trailing}`
  if (sign.length > 1 || (before && after)) return undefined

  const minus = sign === '-' ? '-' : ''
  const numeral = { '.': plainDigits(digits, '.', minus), ',': plainDigits(digits, ',', minus), unit: before + after }
  return (numeral['.'] ?? numeral[',']) === undefined ? undefined : numeral
}

export function isWhole(plain: string): boolean {
  return !/[.e]/i.test(plain)
}

/** The narrowest SQL type that holds a whole number exactly. */
export function integerWidth(plain: string): 'BIGINT' | 'HUGEINT' | undefined {
  if (plain.length < 19) return 'BIGINT'
  if (plain.length > MAX_NUMERAL_CHARS) return undefined
  const value = BigInt(plain)
  if (BigInt.asIntN(64, value) === value) return 'BIGINT'
  return BigInt.asIntN(128, value) === value ? 'HUGEINT' : undefined
}
