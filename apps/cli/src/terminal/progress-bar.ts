const WIDTH = 30;

/** On a terminal, one line that rewrites itself. Elsewhere, on a long run, a line every ten seconds. */
export class ProgressBar {
  private shownAt = performance.now();

  show(label: string, done: number, total: number): void {
    const part = total > 0 ? Math.min(done / total, 1) : 0;
    const text = `${label.padEnd(9)}[${'#'.repeat(Math.round(part * WIDTH)).padEnd(WIDTH, '.')}] ${Math.floor(part * 100)}%`;
    if (process.stderr.isTTY) process.stderr.write(`\r${text}\x1b[K`);
    else if (performance.now() - this.shownAt > 10_000) {
      this.shownAt = performance.now();
      console.error(text);
    }
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
