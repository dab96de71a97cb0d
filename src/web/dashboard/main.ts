/**
 * src/web/ has the dashboard, and the formatting and plots that the dashboard shares with the CLI and the simulator.
 *
 *   ../format.ts, ../csv.ts       Numbers, estimates and buckets as text, and answers as CSV
 *   ../histogram-*.ts, ../svg.ts  A histogram's bars, its plot, and the plot as an SVG file
 *   ../result-*.ts                The charts of a query's result
 *   api.ts, token.ts              Requests to the node that served the page, and their token
 *   poller.ts                     Repeats the requests whose answers are on the page
 *   address.ts, scroll.ts         What the user has chosen, and how far the page is scrolled
 *   views/, chart.ts              The templates for each view, and the element that holds a plot
 *
 * `update` renders the whole page from the address and the last answers, and lit patches what differs. While rendering, a
 * view calls `Poller.watch` for the data that it shows. The poller sends the requests that are due, and calls `update`
 * when a response arrives.
 *
 * The page fetches nothing from another origin, and inserts every value as text, never as HTML. Only what is shown is
 * polled, and a hidden tab sends no requests.
 */
import { render } from 'lit-html'
import { Address } from './address.ts'
import { send } from './api.ts'
import type { Page } from './page.ts'
import { Poller } from './poller.ts'
import { ScrollKeeper } from './scroll.ts'
import { TokenStore } from './token.ts'
import { shellView } from './views/shell.ts'

const address = new Address()
const scroll = new ScrollKeeper(address)
const tokens = new TokenStore(update)
const poller = new Poller({
  async send(path, body) {
    const token = tokens.current ?? ''
    const result = await send(token, path, body)
    if ('value' in result) tokens.noteAccepted(token)
    return result
  },
  changed: update,
  hidden: () => document.hidden,
})
const page: Page = {
  poller,
  address,
  change(changes) {
    address.replace(changes)
    update()
  },
  ask(name) {
    poller.noteClick(name)
    update()
  },
  setToken(token) {
    useToken(token)
    update()
    scroll.restore()
  },
}

function useToken(token: string): void {
  tokens.set(token)
  poller.clear()
}

function update(): void {
  render(shellView(page, tokens.current !== undefined), document.body)
  document.title = `${document.querySelector('h1')?.textContent} · peerstat`
  poller.endRender()
}

function openAddress(): void {
  const token = address.read()
  if (token !== undefined) useToken(token)
  update()
  scroll.restore()
}

addEventListener('hashchange', () => {
  openAddress()
  // Focusing the heading acts like a page load: a screen reader announces the view, and the tab order starts there.
  document.querySelector('h1')?.focus({ preventScroll: true })
})
document.addEventListener('visibilitychange', update)

openAddress()
