function mpc = two_area_s1
% Area S1 of the paper's appendix. The paper gives the layout; the numbers are ours.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	150	0	0	0	1	1	0	230	1	1.1	0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	1	0	0	0	0	1	100	1	300	50;
];

% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
	1	2	0	0.1	0	300	0	0	0	0	1;
];

% model startup shutdown n c1 c0
mpc.gencost = [
	2	500	0	2	20	100;
];
