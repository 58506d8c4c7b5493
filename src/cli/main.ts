import { reportOutputErrors } from './output.js';
import { runProgram } from './program.js';

reportOutputErrors();
void runProgram(process.argv.slice(2));
