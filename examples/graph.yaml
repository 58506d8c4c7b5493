# For "reconfd submit --graph", on the tour's example board. Times are in milliseconds.
- { name: fetch, module: counter, runMs: 200 }
- { name: mix, module: lfsr, runMs: 300, after: [fetch] }
- { name: sum, module: accumulator, runMs: 100, after: [fetch] }
- { name: store, module: counter, runMs: 100, after: [mix, sum], deadlineMs: 5000 }
