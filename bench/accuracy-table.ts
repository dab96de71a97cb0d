/** Prints Markdown tables one row at a time, since a row can take a minute to compute. */

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.map((cell) => cell.toLocaleString('en-US')).join(' | ')} |`)
}

export function printHeader(...names: string[]): void {
  console.log(`\n| ${names.join(' | ')} |\n|${'---|'.repeat(names.length)}`)
}

export function percent(share: number, digits = 2): string {
  return `${(100 * share).toFixed(digits)}%`
}
