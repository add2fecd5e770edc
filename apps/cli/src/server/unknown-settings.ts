import { type Log, settingsSchema, variableOf } from '@keyward/platform';

export function warnOfUnknownSettings(log: Log): void {
  const known = Object.keys(settingsSchema.shape).map(variableOf);
  for (const variable of Object.keys(process.env).filter(
    (name) => name.startsWith('KEYWARD_') && !known.includes(name),
  )) {
    log.warn('this variable is not a setting', { variable });
  }
}
