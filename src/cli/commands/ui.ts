import { spawn } from 'node:child_process'
import type { Command } from 'commander'
import { globalFlagsOf } from '../arguments.ts'
import { call, locateNode } from '../client.ts'
import { print, printJson } from '../output/terminal.ts'

/** The token is in the URL's hash, which a browser does not send, so the token reaches no log. */
export function dashboardUrl(api: string, token: string): string {
  return `${api}/#token=${token}`
}

/** Opens a browser only for a person at a terminal. A failure is ignored, because the address is already printed. */
export function openBrowser(url: string): void {
  if (!process.stdout.isTTY) return
  const opener = process.platform === 'darwin' ? 'open' : process.platform === 'win32' ? 'explorer' : 'xdg-open'
  spawn(opener, [url], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref()
}

export function uiCommand(program: Command): void {
  program
    .command('ui')
    .description("open the node's dashboard in a browser")
    .option('--no-open', 'only print its address')
    .action(async (flags: { open: boolean }, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      await call(folder, 'GET', '/health')
      const { url: api, token } = await locateNode(folder)
      const url = dashboardUrl(api, token)
      if (json) return printJson({ url })
      print(url)
      if (flags.open) openBrowser(url)
    })
}
