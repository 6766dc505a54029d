function mpc = two_area_s2
% Area S2 of the paper's appendix. The paper gives the layout; the numbers are ours.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	3	1	140	0	0	0	2	1	0	230	1	1.1	0.9;
	4	3	0	0	0	0	2	1	0	230	1	1.1	0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	4	0	0	0	0	1	100	1	150	20;
];

% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
	3	4	0	0.1	0	200	0	0	0	0	1;
];

% model startup shutdown n c1 c0
mpc.gencost = [
	2	200	50	2	35	80;
];
