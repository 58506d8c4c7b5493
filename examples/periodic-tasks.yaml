# For "reconfd plan": the 14 tasks of Belaid, Muller and Benjemaa, "New Three-Level Resource Management Enhancing Quality of
# Offline Hardware Task Placement on FPGA". Times are in microseconds. The paper's map of its Virtex-5 is lost, so this
# floor is one that holds all its zones. Name a 7-series "part" in its place to get pblocks.
version: 1
floor:
  - MMMLLBLMLMLLMMLLMMLLBDLBLDLBLLML
  - MMMLLBLMLMLLMMLLMMLLBDLBLDLBLLML
  - MMMLLBLMLMLLMMLLMMLLBDLBLDLBLLML
  - MMMLLBLMLMLLMMLLMMLLBDLBLDLBLLML
  - MMMLLBLMLMLLMMLLMMLLBDLBLDLBLLML
  - MMMLLBLMLMLLMMLLMMLLBDLBLDLBLLML
tasks:
  MDCT:
    {
      copies: 5,
      needs: { clbm: 2, clbl: 12, bram: 3 },
      wcet: 40552,
      period: 416666,
      config: 1856,
      points: [10000, 20000, 30000],
    }
  AES:
    { needs: { clbm: 4, clbl: 7, bram: 1, dsp: 1 }, wcet: 51540, period: 100000, config: 2185, points: [30000, 40000] }
  DDS: { needs: { clbl: 1, bram: 1, dsp: 1 }, wcet: 5000, period: 12000, config: 432 }
  T48: { needs: { clbm: 5, clbl: 4 }, wcet: 20000, period: 50000, config: 605, points: [800, 10600, 16300] }
  JPEG: { needs: { clbm: 8, clbl: 12, dsp: 2 }, wcet: 350000, period: 416666, config: 2421, points: [200000, 300000] }
  MULTF:
    { needs: { clbm: 1, clbl: 1, dsp: 1 }, wcet: 5600, period: 10000, config: 491, points: [1400, 2350, 4020, 5170] }
  FIR: { copies: 3, needs: { clbl: 1, dsp: 1 }, wcet: 300, period: 2000, config: 112, points: [120, 210, 255] }
  VGA: { needs: { clbm: 2, clbl: 4, bram: 1 }, wcet: 5000, period: 10000, config: 681, points: [1650, 2700] }
