import { html, nothing, type TemplateResult } from 'lit-html'
import { keyed } from 'lit-html/directives/keyed.js'
import type { Status } from '../../../node/status.ts'
import { counted } from '../../format.ts'
import type { Page } from '../page.ts'
import type { PollState } from '../poller.ts'
import type { Route } from '../route.ts'
import { networkView } from './network.ts'
import { RelationView } from './relation.ts'
import { relationsView } from './relations.ts'
import { SqlView } from './sql.ts'

const TABS = { relations: 'Relations', sql: 'SQL', network: 'Network' }

const DOWN = html`<p class="notice error">
  <strong>The node does not answer.</strong> Start it again with <code>peerstat start</code>, and this page carries on
  by itself. If the node then has another address, open that with <code>peerstat ui</code>.
</p>`

function unauthorizedView(hasToken: boolean): TemplateResult {
  return html`<h1 tabindex="-1">${hasToken ? 'The node refuses this token' : 'This page needs the node’s token'}</h1>
    <div class="card prose">
      <p>On the node’s machine, run:</p>
      <pre>peerstat ui</pre>
      <p>
        It opens the dashboard at an address that holds the token. Add <code>--dir DIR</code> if the node runs on
        another folder than the default.
      </p>
    </div>`
}

/** The frame around every view, which shows the tabs and whether the node is reachable. */
export class Shell {
  private readonly page: Page
  private readonly relation: RelationView
  private readonly sql: SqlView

  constructor(page: Page) {
    this.page = page
    this.relation = new RelationView(page)
    this.sql = new SqlView(page)
  }

  render(route: Route, hasToken: boolean): TemplateResult {
    const status = hasToken ? this.page.poller.watch<Status>('status', { path: '/v1/status' }) : undefined
    const open = status !== undefined && status.failure?.kind !== 'unauthorized'
    const down = status?.failure?.kind === 'down'
    const current = route.view === 'relation' ? 'relations' : route.view
    const tabs = Object.entries(TABS).map(
      ([view, title]) => html`<a href="#/${view}" aria-current=${view === current ? 'page' : nothing}>${title}</a>`,
    )
    const peers = status?.value?.peers.filter(({ connected }) => connected).length
    const health = down ? 'No answer' : peers === undefined ? '' : counted(peers, 'peer')
    return html`<header>
        <div class="bar">
          <span class="brand"><img src="/icon.svg" alt="" width="18" height="18"><span>peerstat</span></span>
          <nav aria-label="Views" ?hidden=${!open}>${tabs}</nav>
          <span class="health ${down ? 'down' : ''}" role="status" ?hidden=${!open || !health}>${health}</span>
        </div>
      </header>
      <div class="alert" role="alert">${down ? DOWN : nothing}</div>
      <main class=${down ? 'stale' : ''}>${open ? this.view(route, status) : unauthorizedView(hasToken)}</main>`
  }

  private view(route: Route, status: PollState<Status>): unknown {
    switch (route.view) {
      case 'relations':
        return relationsView(this.page, status.value)
      case 'relation':
        return keyed(route.name, this.relation.render(route.name))
      case 'sql':
        return this.sql.render()
      case 'network':
        return networkView(this.page, status)
    }
  }
}
