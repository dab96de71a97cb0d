/** Splits a script at the semicolons that are outside quotes and comments. */
export function statementsIn(script: string): string[] {
  const statements = script.match(/(?:'[^']*'|"[^"]*"|--.*|[^;])+/g) ?? []
  return statements
    .filter((statement) => statement.replace(/--.*/g, '').trim() !== '')
    .map((statement) => statement.trim())
}
