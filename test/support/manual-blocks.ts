import { readFileSync } from 'node:fs'

/** The code blocks of one language in a page of the manual. */
export const blocksOf = (page, language) =>
  Array.from(
    readFileSync(`docs/${page}.md`, 'utf8').matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs')),
    ([, text]) => text,
  )
