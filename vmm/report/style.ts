// The HTML page's looks. The cluster colours are Okabe and Ito's, which colour-blind readers tell apart.

export const STYLE = `
:root { color-scheme: light dark; --rule: #8884; --colour: #888; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 76rem; margin: 2rem auto; padding: 0 1.5rem; }
h1 { margin: 0; font-size: 1.6rem; overflow-wrap: anywhere; }
h2 { margin: 1.6rem 0 .5rem; font-size: 1.1rem; border-bottom: 1px solid var(--rule); }
p, ul { margin: .4rem 0; overflow-wrap: anywhere; }
pre { padding: .75rem; background: #8881; white-space: pre-wrap; overflow-wrap: anywhere; max-height: 30rem; overflow: auto; }
summary { cursor: pointer; }
.aside { opacity: .75; font-size: .9em; }
.caveat { padding: .35rem .75rem; border-left: 4px solid #e69f00; background: #e69f0022; }
.c0 { --colour: #009e73; } .c1 { --colour: #0072b2; } .c2 { --colour: #d55e00; }
.c3 { --colour: #cc79a7; } .c4 { --colour: #56b4e9; } .c5 { --colour: #e69f00; }
.clusters { display: flex; flex-wrap: wrap; gap: 1rem; }
.cluster { padding: .5rem .75rem; border: 2px solid var(--colour); border-radius: 6px; }
.cpu { display: inline-block; min-width: 2.2rem; margin: .3rem .3rem 0 0; padding: .3rem 0; border-radius: 4px; background: var(--colour); color: white; text-align: center; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9em; }
th, td { padding: .25rem .55rem; border-bottom: 1px solid var(--rule); text-align: left; }
td { white-space: nowrap; }
.figure { text-align: right; font-variant-numeric: tabular-nums; }
.good { background: #009e7322; } .bad { background: #d55e0030; }
.grid td + td, .grid th + th { text-align: center; border-left: 1px solid var(--rule); }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr)); gap: 1rem 3rem; }
figure { margin: 0; }
figcaption { font-weight: 600; }
.chart { display: grid; grid-template-columns: fit-content(40%) 1fr auto; gap: 3px .75rem; align-items: center; font-size: .9em; overflow-wrap: anywhere; }
.chart .group, .chart p { grid-column: 1 / -1; color: var(--colour); }
svg { overflow: visible; } rect { fill: var(--colour); } line { stroke: currentColor; stroke-width: 1.5; }
`;
