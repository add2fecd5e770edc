import { newPassword } from '@keyward/directory';
import { InvalidInput, type Parameters } from '@keyward/platform';

export function chosenPassword({ password = '', again }: Parameters): string {
  const { error } = newPassword.safeParse(password);
  if (error) throw new InvalidInput(`the new password ${error.issues[0]!.message}`);
  if (password !== again) throw new InvalidInput('the two new passwords differ');
  return password;
}
