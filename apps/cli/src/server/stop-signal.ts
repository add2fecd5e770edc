/** npm passes on the Ctrl-C that the terminal has already sent, so a repeated signal changes nothing. */
export function stopSignal(): Promise<void> {
  return new Promise((stop) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop());
  });
}
