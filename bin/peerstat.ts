#!/usr/bin/env node
import { main } from '../src/cli/program.ts'

process.exitCode = await main([])
