import { Module } from '@nestjs/common';
import { LoginController } from './login.controller.js';

/** The authentication server of MS-PASS. */
@Module({ controllers: [LoginController] })
export class PassportDaModule {}
