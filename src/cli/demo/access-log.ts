import { pick, type Random } from '../../sketch/random.ts'

const PATHS = ['/', '/', '/', '/search?q=boots', '/cart', '/products/17', '/products/204', '/api/stock', '/logo.svg']
const AGENTS = [
  'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0',
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) Safari/604.1',
  'curl/8.5.0',
]

/** A made-up line of a combined log, with the request's time in seconds. Its clients are in a range that is set aside for tests. */
export function accessLine(random: Random, atMs: number, errorShare = 0.01): string {
  const [, day, month, year, clock] = new Date(atMs).toUTCString().split(' ')
  const visitor = Math.floor(65_536 * random() ** 4)
  const status = random() < errorShare ? 503 : random() < 0.03 ? 404 : 200
  const seconds = (status === 503 ? 0.5 : 0.02) * Math.exp(-0.6 * Math.log(1 - random()))
  const request = `"GET ${pick(PATHS, random)} HTTP/1.1" ${status} ${200 + Math.floor(9000 * random())}`
  return `198.18.${visitor >> 8}.${visitor & 255} - - [${day}/${month}/${year}:${clock} +0000] ${request} "-" "${pick(AGENTS, random)}" rt=${seconds.toFixed(3)}\n`
}
