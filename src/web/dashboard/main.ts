/** The dashboard. The whole page is a function of the address and the last answers; lit patches what differs. */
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
  poller.settle()
}

addEventListener('hashchange', () => {
  if (takeToken()) poller.clear()
  update()
  // As a new page would, this tells a screen reader where it is and starts the tab order there.
  document.querySelector('h1')?.focus({ preventScroll: true })
  scrollTo(0, 0)
})
document.addEventListener('visibilitychange', update)

takeToken()
update()
