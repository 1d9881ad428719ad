exec(open('b.py').read().split("allof('one '")[0])
from dataclasses import fields
from bioacgp.shapes.options import Plan
f=bg.load('/work/main/tests/saved/shapes-2.nc'); print(f.settings,[x.name for x in fields(Plan)])
from bioacgp.shapes.compare.bands import robust_half_width
from bioacgp.shapes.replicates import Units
from scipy.ndimage import gaussian_filter as gf
for name,sizes,rank in (('2v2',[3,3],0),('unequal',[1,1,12],0),('4v4 rank2',[3]*4,2),('8v8 rank2',[3]*8,2)):
    ok=[]; B=gf(rng.normal(size=(2,12,10)),(0,1.5,1.5))*4; mu=gf(rng.normal(size=(12,10)),2)*40
    for i in range(120):
        gs=[]
        for g in 0,1:
            m=np.repeat(np.arange(len(sizes)),sizes)
            e=np.tensordot(rng.normal(size=(len(sizes),2)),B,1) if rank else gf(rng.normal(size=(len(sizes),12,10)),(0,1,1))*3
            gs.append((mu+e[m]+.7*rng.normal(size=(len(m),12,10)),Units(m)))
        d=gs[0][1].pooled(gs[0][0])[0]-gs[1][1].pooled(gs[1][0])[0]
        ok.append((abs(d)<=robust_half_width(*gs)).all())
    print(name,np.mean(ok),flush=True)
from bioacgp.shapes.compare.assignment import _folds
c=mk('abc',6,ind=list('uuvvww')*3); print(pd.Series(_folds(c)).groupby(c.individuals).unique().to_dict())
f=F(mk(['a (north)','b, c',"d's e"])); open('t.nwk','w').write(f.tree(plain=True)); print(f.tree(plain=True))
f=F(mk('ab',6,ind=['x']*6+['y']*6)); print(int(f.difference('a','b').differs.sum()),f.durations())
