import { type DestinationStream, type Logger, pino } from 'pino';
import { codeOf, messageOf } from './errors.js';

type Fields = Record<string, unknown>;

/** Database errors carry their query's values, so only these parts of an error are ever logged. */
const describe = (error: unknown): Fields => ({
  message: messageOf(error),
  code: codeOf(error),
  stack: (error as Error | undefined)?.stack,
});

/** One JSON object for each line. */
export class Log {
  private readonly logger: Logger;

  constructor(level: string, destination: DestinationStream = pino.destination({ dest: 2, sync: false })) {
    this.logger = pino(
      {
        level,
        timestamp: pino.stdTimeFunctions.isoTime,
        formatters: { level: (label) => ({ level: label }) },
        serializers: { error: describe },
      },
      destination,
    );
  }

  info(message: string, fields: Fields = {}): void {
    this.logger.info(fields, message);
  }

  warn(message: string, fields: Fields = {}): void {
    this.logger.warn(fields, message);
  }

  error(message: string, error: unknown, fields: Fields = {}): void {
    this.logger.error({ ...fields, error }, message);
  }
}
