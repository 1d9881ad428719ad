import numpy as np, pandas as pd, warnings, bioacgp as bg
warnings.simplefilter('ignore')
from bioacgp.shapes.compare.designs import design_of
from bioacgp.shapes.compare.permanova import permanova
rng=np.random.default_rng(1)
def mk(t):
    c=bg.Calls.from_arrays([np.zeros((4,4))]*len(t),t.g,frequencies=[1e3,2e3,3e3,4e3],individuals=t.a); c.table['v']=t.v.values
    if 'f' in t: c.table['file']=t.f.values
    return c
def eff(k,D=60): 
    c=pd.factorize(k)[0]; return rng.normal(size=(c.max()+1,D))[c]
def run(name,t,gen,N=100):
    try: col,d=design_of(mk(t),'v')
    except bg.InputError as e: print(name,'REFUSED',e); return
    r=[permanova(gen(t),col,d,99,i) for i in range(N)]
    print(name,np.mean([x.p_value<=.05 for x in r]),r[0],d.notes,flush=True)
T=lambda r:pd.DataFrame(r,columns=list('gavf')[:len(r[0])])
an=lambda t:eff(t.a)+eff(t.g)*.7+rng.normal(size=(len(t),60))
run('2 birds 4 song types each',T([(f'{a}{k}',a,s) for a,s in(('x','F'),('y','M')) for k in range(4) for _ in range(4)]),an)
rows=[(f't{k}',f'b{a}','FM'[a%2]) for a in range(8) for k in range(4) for _ in range(3)]
run('shared clean',T(rows),an)
t=T(rows); t.loc[:2,'v']='M'; run('shared, one bird differs in one type',t,an)
t=T([('s',f'b{a}',f'site{a}',f'f{a}') for a in range(6) for _ in range(10)]); run('one a site',t,an)
t.loc[:4,'v']='site1'; t.loc[:4,'f']='fx'; run('one a site, one moved',t,lambda t:eff(t.a)+.5*eff(t.f)+rng.normal(size=(60,60)))
t=T([('s',f'b{a}',c,f'{a}{c}') for a in range(6) for c in 'xy' for _ in range(8)])
for rank in (1,3,60):
  def gen(t):
    x=rng.normal(size=(len(t),60)); x[:,:rank]+=eff(t.f,rank)*np.sqrt(60*.25/rank); return x+eff(t.a)
  run(f'context per recording rank {rank}',t,gen,200)
run('one bird in 4 types, context',T([(f't{k}','b',c,c) for k in range(4) for c in 'xy' for _ in range(4)]),lambda t:eff(t.g)+.5*eff(t.f)+rng.normal(size=(len(t),60)))
run('F1 F2 M1 M2 in 5 species',T([(f's{k}',a,a[0]) for k in range(5) for a in ('F1','F2','M1','M2') for _ in range(3)]),an)
