/** Numbers as text, the same in warnings, the terminal and the dashboard, whatever the machine's locale. */

/** As many significant digits as a float64 can have. */
export const ALL_DIGITS = 17

/** Rounds to `digits` significant digits, but never drops a digit before the decimal point below 1e21. */
export function formatNumber(value: number, digits = 6): string {
  const size = Math.abs(value)
  if (size >= 1e21 || (size < 1e-6 && size > 0)) return String(Number(value.toPrecision(digits)))
  const rounded = Number.isInteger(value)
    ? value
    : size >= 10 ** (digits - 1)
      ? Math.round(value)
      : Number(value.toPrecision(digits))
  return groupDigits(String(rounded))
}

/** Puts commas between the thousands of a decimal, from 10,000 on. */
export function groupDigits(decimal: string): string {
  const [whole, fraction] = decimal.split('.')
  return (
    (Math.abs(Number(whole)) < 10_000 ? whole : whole.replace(/\B(?=(\d{3})+$)/g, ',')) +
    (fraction ? `.${fraction}` : '')
  )
}

export function counted(count: number, thing: string): string {
  return `${formatNumber(count)} ${thing}${count === 1 ? '' : 's'}`
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3))
  return `${formatNumber(bytes / 1000 ** power, 3)} ${['B', 'kB', 'MB', 'GB'][power]}`
}
