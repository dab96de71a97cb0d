/**
 * src/web/ has the dashboard, and the formatting and plots that the dashboard shares with the CLI and the simulator.
 *
 *   ../format.ts                  Numbers, estimates and buckets as text
 *   ../histogram-*.ts, ../svg.ts  A histogram's bars, its plot, and the plot as an SVG file
 *   api.ts, token.ts              Requests to the node that served the page, and their token
 *   poller.ts                     Repeats the requests whose answers are on the page
 *   route.ts, views/, chart.ts    The address, the templates for each view, and the histogram element
 *
 * `update` renders the whole page from the address, the views' state and the last answers, and lit patches what
 * differs. While rendering, a view calls `Poller.watch` for the data that it shows. The poller sends the requests that
 * are due, and calls `update` when a response arrives.
 *
 * The page fetches nothing from another origin, and inserts every value as text, never as HTML. Only what is shown is
 * polled, and a hidden tab sends no requests.
 */
import { render } from 'lit-html'
import { send } from './api.ts'
import type { Page } from './page.ts'
import { Poller } from './poller.ts'
import { routeOf } from './route.ts'
import { currentToken, takeToken } from './token.ts'
import { Shell } from './views/shell.ts'

const poller = new Poller({
  send: (path, body) => send(currentToken() ?? '', path, body),
  changed: update,
  hidden: () => document.hidden,
})
const page: Page = { poller, update }
const shell = new Shell(page)

function update(): void {
  render(shell.render(routeOf(location.hash), currentToken() !== undefined), document.body)
  document.title = `${document.querySelector('h1')?.textContent} · peerstat`
  poller.endRender()
}

addEventListener('hashchange', () => {
  if (takeToken()) poller.clear()
  update()
  // Focusing the heading acts like a page load: a screen reader announces the view, and the tab order starts there.
  document.querySelector('h1')?.focus({ preventScroll: true })
  scrollTo(0, 0)
})
document.addEventListener('visibilitychange', update)

takeToken()
update()
