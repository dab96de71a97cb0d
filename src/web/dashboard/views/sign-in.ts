import { html, type TemplateResult } from 'lit-html'
import type { Page } from '../page.ts'

/** Asks for a token without leaving the address, so that a shared link still opens its view. */
export function signInView(page: Page, hasToken: boolean): TemplateResult {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault()
    page.setToken(String(new FormData(event.target as HTMLFormElement).get('token')).trim())
  }
  return html`<h1 tabindex="-1">${hasToken ? 'The node refuses this token' : 'This page needs the node’s token'}</h1>
    <div class="card prose">
      <p>Paste the content of <code>read.token</code>, which is in the node’s data folder:</p>
      <form class="toolbar" @submit=${submit}>
        <label class="field"><span>Token</span><input name="token" type="password" autocomplete="off" required></label>
        <button class="primary">Open</button>
      </form>
      <p>Or, on the node’s machine, run:</p>
      <pre>peerstat ui</pre>
      <p>
        It opens the dashboard at an address that holds a token. Add <code>--dir DIR</code> if the node runs on
        another folder than the default.
      </p>
    </div>`
}
