import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { PeerstatError } from '../../errors.ts'
import { globalFlagsOf } from '../arguments.ts'
import { call, isNotRunning, locateNode } from '../client.ts'
import { print, printJson, safe } from '../output/terminal.ts'

const STOP_TIMEOUT_MS = 30_000

export function stopCommand(program: Command): void {
  program
    .command('stop')
    .description('stop the node; its rows leave the answers at once, and stay stored')
    .action(async (_flags: object, command: Command) => {
      const { folder, json } = globalFlagsOf(command)
      const { pid } = await locateNode(folder).catch((error) =>
        isNotRunning(error) ? { pid: undefined } : Promise.reject(error),
      )
      if (pid === undefined)
        return json
          ? printJson({ stopped: true, changed: false })
          : print(`Nothing changed: no node is running on ${safe(folder.path)}.`)
      await call(folder, 'POST', '/v1/stop')
      const running = (): Promise<boolean> =>
        locateNode(folder).then(
          (found) => found.pid === pid,
          () => false,
        )
      for (const deadlineMs = Date.now() + STOP_TIMEOUT_MS; await running(); await sleep(25)) {
        if (Date.now() > deadlineMs)
          throw new PeerstatError(
            'unavailable',
            `The node has not stopped after ${STOP_TIMEOUT_MS / 1000} s. It is safe to kill process ${pid}.`,
          )
      }
      if (json) printJson({ stopped: true, changed: true })
      else print('The node has stopped.')
    })
}
