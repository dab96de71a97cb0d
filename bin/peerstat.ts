#!/usr/bin/env node
import { simulateCommand } from '../simulator/command.ts'
import { main } from '../src/cli/program.ts'

process.exitCode = await main([simulateCommand])
