/** Numbers as text, the same in warnings, the terminal and the dashboard, whatever the machine's locale. */

/** Rounds to `digits` significant digits, but never drops a digit before the decimal point below 1e21. */
export function formatNumber(value: number, digits = 6): string {
  const size = Math.abs(value)
  if (size >= 1e21 || (size < 1e-6 && size > 0)) return String(Number(value.toPrecision(digits)))
  const rounded = Number.isInteger(value)
    ? value
    : size >= 10 ** (digits - 1)
      ? Math.round(value)
      : Number(value.toPrecision(digits))
  const [whole, fraction] = String(rounded).split('.')
  return (size < 10_000 ? whole : whole.replace(/\B(?=(\d{3})+$)/g, ',')) + (fraction ? `.${fraction}` : '')
}

export function counted(count: number, thing: string): string {
  return `${formatNumber(count)} ${thing}${count === 1 ? '' : 's'}`
}
