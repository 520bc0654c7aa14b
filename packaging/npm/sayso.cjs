#!/usr/bin/env node
// Runs the binary from this platform's package.
"use strict";

const { spawn } = require("node:child_process");

const PASSED_ON = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"];

/** A coding agent's host runs the tool call after any failure of its hook but status 2. */
function fail(why) {
  process.stderr.write(`sayso: ${why}\n`);
  process.exit(2);
}

function locate() {
  const wanted = `${require("./package.json").name}-${process.platform}-${process.arch}`;
  try {
    return require.resolve(`${wanted}/sayso`);
  } catch {
    return fail(`the package ${wanted} is missing; install its file beside this one's, or build Sayso with cargo`);
  }
}

process.on("uncaughtException", (error) => fail(`cannot run the program: ${error.message}`));
// Listening starts first, so that no signal can end this process and leave the program running.
for (const signal of PASSED_ON) process.on(signal, () => program.kill(signal));
const program = spawn(locate(), process.argv.slice(2), { stdio: "inherit" });
program.on("exit", (status, signal) => {
  if (signal) fail(`the program was ended by ${signal}`);
  // Sayso's own statuses end at 2. A higher one is the loader's, or a crash.
  process.exit(Math.min(status, 2));
});
