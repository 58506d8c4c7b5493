// Runs before anything else, so it keeps to what an old Node can parse, as a script or as a module.
const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 11)) {
  console.error(
    `reconfd needs Node 20.11 or later, but ${process.execPath} is ${process.versions.node}. Install a newer Node, or a reconfd package that bundles one: see docs/first-board.md.`,
  );
  process.exit(1);
}
