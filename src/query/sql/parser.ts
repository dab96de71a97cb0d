/** PostgreSQL's parser. For a page, package.json puts the output of scripts/bundle-parser.js in place of this file. */
export { loadModule, parseSync } from 'libpg-query'
