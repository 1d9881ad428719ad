import numpy as np, pandas as pd, warnings, traceback, bioacgp as bg
warnings.simplefilter('ignore'); warnings.simplefilter('default',RuntimeWarning)
from bioacgp.cli.study import Questions
rng=np.random.default_rng(1)
def mk(groups,n=3,ind=None,nan=False):
    A=[];G=[]
    for g in groups:
        m=rng.normal(0,5,(8,6))
        for i in range(n):
            a=m+rng.normal(0,2,(8,6))-40
            if nan: a[:,2]=np.nan; a[1]=np.nan
            A.append(a);G.append(g)
    return bg.Calls.from_arrays(A,G,frequencies=1000*1.2**np.arange(6),individuals=ind)
def T(n,f,show=True):
    try:
        r=f()
        if show: print(n,'->',str(r)[:500])
        return r
    except Exception as e: print(n,'!!',type(e).__name__,str(e)[:250],traceback.extract_tb(e.__traceback__)[-1][:3] if not isinstance(e,bg.InputError) else '')
F=lambda c:bg.shapes.fit(c,quick=True)
def allof(n,f):
    g=f.groups
    for k,h in dict(dur=f.durations,conf=f.confusion,ord=lambda:f.ordination().groups,asg=lambda:f.assign(f.calls),snd=lambda:f.sound(g[0]).samples,near=lambda:f.nearest_call(g[0]),typ=f.typical_calls,trees=f.trees,test=lambda:f.test('group',permutations=19).p_value,diff=lambda:f.difference(*g[:2]).to_dataframe() if len(g)>1 else 0,tree=lambda:f.compare_tree(f"(('{g[0]}':1,'{g[1]}':1):1,'{g[2]}':2);").signal if len(g)>2 else 0).items():
        r=T(n+k,h,False)
        if isinstance(r,pd.DataFrame) and r.isna().any().any() or isinstance(r,np.ndarray) and not np.isfinite(r).all(): print(n,k,'NaN')
allof('one ',F(mk('a')));allof('nan ',F(mk('abc',nan=True)));allof('2ind ',F(mk('ab',ind=list('xxyzzw'))))
for n in ('1','1-bands','1-recordings','2'):
    f=bg.load(f'/work/main/tests/saved/shapes-{n}.nc'); print(n,f); allof(n+' ',f)
c=mk('a',12,ind=np.repeat(list('uvwxyz'),2)); c.table['x']=np.repeat([0,1e3,3e3,7e3,9e3,2e4],2); c.table['y']=0
T('places1',lambda:F(c).compare_places())
a,b=mk('a',8),mk('b',8); a.table['sex']=b.table['sex']=list('FM')*4
f=F(a); w=f.extend(b); T('before',lambda:(x:=f.test('sex'),x.notes)); T('after',lambda:(x:=w.test('sex'),x.notes,w.notes))
b.table.rename(columns={'sex':'Sex'},inplace=True); T('case',lambda:(x:=f.extend(b).test('sex'),x.notes))
a.table['ok']=True;a.table['d']=pd.Timestamp('2020-01-01');a.table['id']=2**60+np.arange(8);a.table['m']=1;b.table['m']='x'
w=F(a).extend(b); T('save',lambda:(w.save('w.nc'),bg.load('w.nc').calls.table.iloc[[0,1,9],4:].to_dict('list'))); print(w.calls.table.id.nunique())
f=F(mk(['call','song','none of these'],4))
T('call',lambda:f.assign(f.calls).reset_index().shape); T('none',lambda:f.confusion())
from bioacgp.report.shapes import report
f=F(mk(['call','start','group'],4)); an,files=Questions().ask(f,f.calls,0); print(list(files['assignments.csv']))
from bioacgp.report.comparative import parts_of
T('rep',lambda:[p.section() and 1 for p in parts_of(f,an)])
T('star',lambda:Questions(phylogeny='(call:1,start:1,group:1);').check(f.calls)); T('star',lambda:f.compare_tree('(call:1,start:1,group:1);'))
import unicodedata as u
T('nfd',lambda:F(mk([u.normalize('NFD','mésange'),'b'],5)).test('group'))
T('NA',lambda:(x:=F(mk(['NA','EU','AS'],5)).test('group'),x.notes))
# typicality
A=[];G=[]
from bioacgp.shapes.compare.assignment import Classifier
for k in range(10):
    m=rng.normal(0,8,(8,24))
    for i in range(30): A.append(m+rng.normal(0,4 if k==0 else 2,(8,24)));G.append(f's{k}')
print(Classifier.of(bg.Calls.from_arrays(A,G,frequencies=1000*1.1**np.arange(24))).confusion()['none of these'].tolist())
from bioacgp.io.tables import typed_or_text
for v in (['9007199254740993','9007199254740992',''],['985141001234567891','985141001234567892'],['01','1','007'],['1.1','1.10','1.2'],['1E5','2E3'],['TRUE','FALSE']): print(v,typed_or_text(pd.Series(v),'.').tolist())
