/** Answers go to standard output. Everything else goes to standard error. */

/** A value could rewrite the screen with these control characters and direction overrides. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

const escapeCode = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Escapes text from a file or a peer, so that the text cannot control the terminal. */
export function safe(text: string): string {
  return text.replace(UNSAFE, (character) => NAMED[character] ?? escapeCode(character))
}

function styled(code: number, stream: NodeJS.WriteStream = process.stdout): (text: string) => string {
  return (text) =>
    stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb' && text !== ''
      ? `\x1b[${code}m${text}\x1b[0m`
      : text
}

export const bold = styled(1)
export const dim = styled(2)
export const accent = styled(36)

export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`)
}

/** JSON.stringify leaves some control characters unescaped. Escaping them changes no value. */
export function printJson(value: unknown): void {
  print(JSON.stringify(value).replace(UNSAFE, escapeCode))
}

export function note(message: string): void {
  process.stderr.write(`${message.split('\n').map(safe).join('\n')}\n`)
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) process.stderr.write(`${styled(33, process.stderr)('Warning:')} ${safe(warning)}\n`)
}

const QUIET_MS = 700
const LOGGED_EVERY_MS = 5000

/** Shows progress as one rewritten line on a terminal, or as an occasional line in a log. Short work shows nothing. */
export class ProgressLine {
  private readonly startedMs = Date.now()
  private shownMs = 0

  /** `done` is the completed fraction, from 0 to 1, if known. */
  show(what: string, done?: number): void {
    const { stderr } = process
    const elapsedMs = Date.now() - this.startedMs
    if (elapsedMs < QUIET_MS || elapsedMs - this.shownMs < (stderr.isTTY ? 100 : this.shownMs ? LOGGED_EVERY_MS : 2000))
      return
    this.shownMs = elapsedMs
    const text = `${safe(what)}${done === undefined ? '' : ` ${Math.floor(100 * done)}%`} (${Math.round(elapsedMs / 1000)} s)`
    stderr.write(stderr.isTTY ? `\r\x1b[K${text.slice(0, (stderr.columns || 80) - 1)}` : `${text}\n`)
  }

  end(): void {
    if (this.shownMs > 0 && process.stderr.isTTY) process.stderr.write('\r\x1b[K')
  }
}
