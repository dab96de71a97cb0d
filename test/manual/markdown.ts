/** Reads the manual's pages. */
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'

const FENCE = /^( *)```(.*)\n([\s\S]*?)^\1```$/gm

/** The fenced blocks of a page. `marks` are the words after the language, which a rendered page does not show. */
export function blocksOf(page) {
  return Array.from(readFileSync(page, 'utf8').matchAll(FENCE), ([, indent, info, text]) => {
    const [language, ...marks] = info.split(' ')
    return { language, marks, text: text.replace(new RegExp(`^${indent}`, 'gm'), '') }
  })
}

/** The texts of a page's blocks in one language. */
export const textsOf = (page, language) =>
  blocksOf(page).flatMap((block) => (block.language === language ? block.text : []))

/** A page without its fenced blocks. */
export const proseOf = (page) => readFileSync(page, 'utf8').replace(FENCE, '')

const isWhole = (text) => !text.endsWith('\\') && spawnSync('bash', ['-n', '-c', text]).status === 0

/** The commands of an `sh` or `console` block, each with its comment and the lines of output that the page shows. */
export function commandsOf({ language, text }) {
  const lines = text.trimEnd().split('\n')
  const commands = []
  while (lines.length > 0) {
    let command = lines.shift()
    if (language === 'console' && !command.startsWith('$ ')) {
      commands.at(-1).output.push(command)
      continue
    }
    command = command.replace(/^\$ /, '')
    while (!isWhole(command)) {
      if (lines.length === 0) throw new Error(`This is no whole command: ${command}`)
      command += `\n${lines.shift()}`
    }
    const [bare, comment = ''] = command.split(/ +# /)
    commands.push({ command: bare, comment, output: [] })
  }
  return commands
}
